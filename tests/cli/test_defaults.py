"""An option that has a default of its own has that of the argument that it stands for."""

import inspect

import pytest
from typer.main import get_command

import premature_hier as ph
from premature_hier.cli.main import app

FUNCTIONS = {
    "fit": ph.fit,
    "groups": ph.compare_groupings,
    "indicators": ph.indicators,
    "latam": ph.latam,
    "mixture": ph.fit_mixture,
    "sensitivity": ph.sensitivity,
    "series": ph.fit_series,
    "trend": ph.joinpoint,
    "yll": ph.yll,
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_command_and_its_function_have_the_same_defaults(command):
    arguments = inspect.signature(FUNCTIONS[command]).parameters
    options = get_command(app).commands[command].params
    own = {o.name: o.default for o in options if o.name in arguments and o.default is not None}
    assert own and own == {name: arguments[name].default for name in own}
