import shlex

import pytest

from premature_hier.cli.terminal import as_flags


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give from_age=.", "Give --from-age."),
        ("from_age= and to_age=, or sex='male'.", "--from-age and --to-age, or --sex male."),
        ("Give labels={'sex': 'male'}; or not", "Give --label sex=male; or not"),
        ("Give labels={'population': 'Costa\n  Rica'}", "Give --label 'population=Costa Rica'"),
        ("(overwrite=True)", "(--force)"),
        ("Set adapt_delta=0.96. Or reduction=1/3", "Set --adapt-delta 0.96. Or --reduction 1/3"),
        ("It's year=(2019, 1990), isn't it", "It's --year 2019 --year 1990, isn't it"),
    ],
)
def test_options_are_respelt(message, shown):
    assert as_flags(message) == shown


@pytest.mark.parametrize(
    "text",
    [
        "gap=25 is no option",
        "Not converged: gap=25, open_age=85.",
        "Give --label year=2019 or --label sex=male.",
        "data/year=2019/deaths.csv and year=2019.csv",
        "There is no column 'by sex= or year=3 '.",
    ],
)
def test_other_text_stays(text):
    assert as_flags(text) == text


def test_advice_can_be_pasted_into_a_shell():
    columns = {"it's $HOME": "age", "#2 {x}": "qx"}
    flags = ["--column", "it's $HOME=age", "--column", "#2 {x}=qx"]
    assert shlex.split(as_flags(f"columns={columns!r}")) == flags
