"""Describe the public surface of whichever premature_hier is imported.

Run under a release, this prints the file that holds later code to it:

    PYTHONPATH=RELEASE python tests/released/surface.py > tests/released/surface_COMMIT.json
"""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from typer.main import get_command

import premature_hier as ph
from premature_hier.cli.main import app

SAVED = Path(__file__).with_name("format_1")


def surface():
    """Return {what: {part: description}}. A later release may add to it, and change nothing."""
    found = {"names": dict.fromkeys([*ph.__all__, *(f"plots.{n}" for n in ph.plots.__all__)], "")}
    for prefix, module in ("", ph), ("plots.", ph.plots):
        for name in module.__all__:
            if inspect.isfunction(value := getattr(module, name)) or name == "Priors":
                found[f"{prefix}{name}()"] = arguments(value)
            elif inspect.isclass(value) and issubclass(value, Exception):
                found[name] = {base.__name__: "base" for base in value.__mro__[1:]}
    for name, command in get_command(app).commands.items():
        found[f"command {name}"] = {
            flag: "switch" if getattr(p, "is_flag", False) else "many" if p.multiple else "one"
            for p in command.params
            for flag in p.opts + p.secondary_opts
            if flag.startswith("-")
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, result in results():
            describe(name, result, found)
    return found


def arguments(function):
    """Give each argument's position, if it has one, and its default."""
    found = {}
    for place, (name, p) in enumerate(inspect.signature(function).parameters.items()):
        if p.kind == p.VAR_KEYWORD:
            continue
        default = "required" if p.default is p.empty else plain(p.default)
        found[name] = default if p.kind == p.KEYWORD_ONLY else f"{default}, in place {place}"
    return found


def plain(value):
    return f"{value:g}" if type(value) in (int, float) else repr(value)


def describe(name, value, found):
    if isinstance(value, pd.DataFrame):
        index = {str(level): "index" for level in value.index.names if level}
        found[name] = index | dict.fromkeys(map(str, value.columns), "column")
    elif isinstance(value, xr.Dataset):
        found[name] = {key: ", ".join(v.dims) for key, v in value.variables.items()}
    elif isinstance(value, pd.Series) or name.endswith(".settings"):
        found[name] = dict.fromkeys(value.keys(), "key")
    elif type(value).__module__.startswith("premature_hier"):
        members = [m for m in dir(value) if not m.startswith("_") and not hasattr(str, m)]
        found[name] = dict.fromkeys(members, "member")
        for member in members:
            part = getattr(value, member)
            if inspect.isroutine(part):
                takes = found[f"{name}.{member}()"] = arguments(part)
                if not any(text.startswith("required") for text in takes.values()):
                    describe(f"{name}.{member}() gives", as_data(part()), found)
            else:
                describe(f"{name}.{member}", as_data(part), found)


def as_data(value):
    """Results within results are described once, under their own names."""
    return None if type(value).__module__.startswith("premature_hier") else value


def results():
    """Yield a small result of each kind."""
    for path in sorted(SAVED.glob("*.nc")):
        yield path.stem, ph.load(path)
    fit = ph.load(SAVED / "fit.nc")
    yield "difference", fit.difference("Panama", "Costa Rica")
    yield "diagnostics", fit.diagnostics
    yield "finding", fit.diagnostics.problems[0]
    yield "priors", fit.priors
    for group in "posterior", "sample_stats", "log_likelihood", "posterior_predictive":
        node = fit.idata[group]
        yield f"idata.{group}", node if isinstance(node, xr.Dataset) else node.to_dataset()
    small = {"groups": {"two": ["Chile", "Cuba"]}, "priors": "anchored", "chains": 1, "draws": 20}
    yield "latam", ph.latam(**small, seed=1)

    everyone = ph.sample_tables().query("sex == 'male' and year == 2010")
    tables = everyone[everyone["population"].isin(["Chile", "Cuba"])]
    yield "read_life_tables", ph.read_life_tables(tables)
    yield "suggest_groups", ph.suggest_groups(everyone, n_groups=2, seed=1)
    yield "fit_mixture", ph.fit_mixture(tables, populations="Chile", bootstrap=100, seed=1)
    yield "rank_changes", ph.rank_changes(ph.threshold_ranks(tables))
    absolute = [
        "death_rate",
        "probability_of_dying",
        "share_of_deaths",
        "standardised_rate",
        "pyll",
    ]
    for name in [*absolute, "indicators", "kannisto", "lexis", "threshold_ranks", "abridge"]:
        yield name, getattr(ph, name)(tables)

    levels = {"year": [2000, 2010], "cause": ["a", "b"], "age": range(0, 90, 5)}
    counts = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    counts = counts.assign(population="X", sex="male", deaths=20 + counts["age"], exposure=1e4)
    deaths = ph.read_deaths(counts)
    yield "read_deaths", deaths
    for name in [*absolute, "yll", "leading_causes"]:
        yield f"{name} of deaths", getattr(ph, name)(deaths)

    years = np.arange(2000, 2021)
    noise = np.random.default_rng(1).normal(0, 0.005, len(years))
    trend = ph.joinpoint(years, np.exp(5 - 0.03 * np.abs(years - 2010) + noise))
    yield "joinpoint", trend
    yield "target_progress", ph.target_progress(trend)


if __name__ == "__main__":
    lines = (f"{json.dumps(what)}: {json.dumps(parts)}" for what, parts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
