import pandas as pd

from premature_hier import findings
from premature_hier.findings import finding

LATE = finding("late_deaths", {"B": "40%", "A": "20%"}, 0.4, "It is late in {populations}.")
POOR = finding("poor_fit", ["B"], 0.1, "Bad.", "Look.")
STUCK = finding("r_hat", ["A"], 1.2, "The chains disagree.")
ROWS = pd.DataFrame({"year": [1, 1, 1, 2], "population": ["A", "B", "C", "C"]})


def test_a_caution_marks_its_rows_and_a_problem_its_whole_fit():
    note = finding("prior_bound", ["C"])
    first = findings.combined([POOR, None, LATE, note]).assign(year=1)
    flagged = findings.combined([first, STUCK.assign(year=2)])
    assert list(map(findings.marks, findings.concerning(flagged, ROWS))) == ["L", "PL", "", "!"]
    assert findings.flags(flagged, ROWS.set_index("year")).iloc[1] == "poor fit, late deaths"
    assert findings.united(flagged, ROWS[:3]) == "late deaths, poor fit"
    assert [entry.mark for entry in findings.legend(flagged["kind"])] == ["!", "L", "P", ""]
    assert findings.converged(first) and not findings.converged(flagged)


def test_there_are_few_marks_and_one_for_each_label():
    assert "".join(findings.KINDS["mark"].unique()) == "X!RLAPGBU"
    assert findings.KINDS.groupby("label")["mark"].nunique().max() == 1
    assert findings.KINDS["severity"].is_monotonic_decreasing


def test_a_message_names_its_populations_as_they_are_called_now():
    flagged = findings.renamed(findings.combined([LATE, POOR]), {"A": "B", "B": "{populations}"})
    table = findings.listed(flagged)
    assert table["populations"].tolist() == ["{populations}; B", "{populations}"]
    assert table["message"][0] == "It is late in {populations} (40%), B (20%)."
    assert findings.sentences(flagged)[1] == "Bad. Look."


def test_nothing_found_gives_empty_views():
    nothing = findings.combined()
    assert findings.flags(nothing, ROWS).tolist() == [""] * 4
    assert (findings.united(nothing, ROWS), findings.sentences(nothing)) == ("", [])
    assert list(findings.listed(nothing)) == list(findings.listed(POOR))
