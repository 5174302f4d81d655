"""Every public function has numpydoc with its parameters and its result, and its example runs."""

import doctest
import inspect
import re
import warnings
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import premature_hier as ph

# The members that the site's reference leaves out.
_SITE = (Path(__file__).parents[1] / "zensical.toml").read_text(encoding="utf-8")
INTERNAL = re.compile("|".join(re.findall(r'"!(.*)"', _SITE)))
PUBLIC = {name: getattr(ph, name) for name in ph.__all__}
PUBLIC |= {f"plots.{name}": getattr(ph.plots, name) for name in ph.plots.__all__}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}
METHODS = {
    f"{name}.{member}": method
    for name, one in PUBLIC.items()
    if inspect.isclass(one) and not issubclass(one, Exception)
    for member, method in inspect.getmembers(one, inspect.isfunction)
    if not INTERNAL.match(member)
}
DOCUMENTED = PUBLIC | METHODS


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_the_parameters_and_the_result_are_documented(name):
    function = inspect.unwrap(DOCUMENTED[name])
    sections, signature = NumpyDocString(inspect.getdoc(function)), inspect.signature(function)
    named = {one.strip(" *") for entry in sections["Parameters"] for one in entry.name.split(",")}
    assert named == signature.parameters.keys() - {"self"}
    assert bool(sections["Returns"]) == (signature.return_annotation is not None)
    assert sections["Examples"] or name in METHODS


@pytest.mark.manual
@pytest.mark.parametrize("name", [n for n, one in DOCUMENTED.items() if ">>>" in one.__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch, un_cache):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(DOCUMENTED[name])
    assert "+SKIP" not in text
    example = doctest.DocTestParser().get_doctest(text, {"ph": ph}, name, None, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.ConvergenceWarning)
        ran = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert ran.attempted and not ran.failed
