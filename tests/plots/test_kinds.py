import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.plots import kinds, style

POOR = ("poor_fit",)


def test_marks_follow_a_name_unless_they_differ_between_panels(draw):
    rows = pd.DataFrame({"name": ["A", "B"] * 2, "panel": list("xxyy"), "value": [1, 2, 3, 4]})
    assert not kinds.dots(rows.assign(kinds=[POOR, ()] * 2), "").data["beside"].any()
    drawn = draw(kinds.dots(rows.assign(kinds=[(), (), (), POOR]), ""))
    assert drawn.rows() == ["A", "B"]
    assert [[text.get_position()[0] for text in panel.texts] for panel in drawn.panels] == [[], [4]]


def test_bars_stack_each_sign_away_from_zero_in_the_legend_s_order():
    rows = pd.DataFrame({"name": "A", "key": list("dcba"), "value": [-1, 2, -4, 8]})
    stacked = kinds.bars(rows, "", style.palette("abcd")).data
    assert dict(zip(stacked["key"], stacked["end"], strict=True)) == {
        "a": 8,
        "b": -4,
        "c": 10,
        "d": -5,
    }


def test_only_the_rows_of_one_run_are_joined(draw):
    rows = pd.DataFrame({"year": range(2000, 2005), "value": 1.0, "run": [0, 0, 1, 2, 2]})
    (panel,) = draw(kinds.lines(rows.assign(lower=0, upper=2), "")).panels
    assert {tuple(line.get_xdata()) for line in panel.lines} == {(2000, 2001), (2003, 2004)}


def test_ties_share_a_rank_but_not_a_line():
    rows = pd.DataFrame({"name": list("ABAB"), "step": list("xxyy"), "rank": 1})
    assert not kinds.bumps(rows, "").data.duplicated(["x", "y"]).any()


@pytest.mark.parametrize("count", [1, 2, 9, 51, 100])
def test_panels_stay_legible_and_the_figure_can_be_saved(count):
    plot = kinds.lines(pd.DataFrame({"panel": np.arange(count), "year": 2000, "value": 1}), "")
    width, height = plot.theme.getp("figure_size")
    assert width * height / count > 1.5 * 1.2
    assert max(width, height) < 25


def test_too_many_rows_or_panels_are_refused():
    with pytest.raises(ph.InputError, match="201 rows"):
        kinds.dots(pd.DataFrame({"name": np.arange(201), "value": 1}), "")
    with pytest.raises(ph.InputError, match="Choose fewer"):
        ph.plots.lexis(ph.sample_tables())
