"""`--help` describes each command in full."""

import pytest
from typer.main import get_command

from premature_hier.cli.main import app


@pytest.mark.parametrize("columns", ["50", "80", "200"])
def test_the_list_of_commands_cuts_no_description_short(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    listed = " ".join(cli("--help").out.split())
    assert "..." not in listed.partition("Commands:")[2]
    for name, command in get_command(app).commands.items():
        description = " ".join(command.help.split("\n\n")[0].split())
        assert f"{name} {description}" in listed
