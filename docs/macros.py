"""What the site's reference takes from the package: its docstrings, and the commands' help."""

import inspect
import io

import griffe
from rich.console import Console

import premature_hier as ph
from premature_hier.cli.main import COMMANDS, app, run

DEFINED_AT = {
    f"{member.__module__}.{member.__name__}": member
    for module in (ph, ph.plots)
    for member in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(member) or member is ph.Priors
}


class DefaultValues(griffe.Extension):
    """Show defaults as values, where the source names a private constant."""

    def on_function_instance(self, *, func, **_):
        for name, default in _defaults(func.path).items():
            if name in func.parameters:
                func.parameters[name].default = default

    def on_attribute_instance(self, *, attr, **_):
        attr.value = _defaults(attr.parent.path).get(attr.name, attr.value)


def define_env(env):
    """Register the macros that the reference's pages call."""
    for macro in (functions, classes, plots, commands):
        env.macro(macro)


def functions():
    return _docstrings(name for name in ph.__all__ if inspect.isfunction(getattr(ph, name)))


def classes():
    return _docstrings(name for name in ph.__all__ if inspect.isclass(getattr(ph, name)))


def plots():
    return _docstrings(f"plots.{name}" for name in ph.plots.__all__)


def commands():
    parts = []
    for name in (command.__name__ for command in (run, *COMMANDS)):
        app.help_print(name, console=Console(file=(text := io.StringIO()), width=90))
        parts.append(f"## {name}\n\n```text\n{text.getvalue()}```")
    return "\n\n".join(parts)


def _docstrings(names):
    return "\n\n".join(f"::: premature_hier.{name}" for name in names)


def _defaults(path):
    """Return the defaults, as text, of the public function, or `Priors`, at that path."""
    if path not in DEFINED_AT:
        return {}
    parameters = inspect.signature(DEFINED_AT[path]).parameters.values()
    return {p.name: repr(p.default) for p in parameters if p.default is not p.empty}
