import pandas as pd
import plotnine as p9
import pytest
from matplotlib.cbook import is_math_text

import premature_hier as ph
from premature_hier.findings import KINDS
from premature_hier.plots import kinds, style

AWKWARD = [
    r"$\frac{$ and $x_{$",
    r"C:\new\$5 \alpha",
    "Россия, Ελλάδα, Việt Nam",
    "tab\tand\nline {0} %s",
    "A very long name " * 12 + "north" + " of the same country" * 3,
    "A very long name " * 12 + "south" + " of the same country" * 3,
]


@pytest.mark.parametrize("lines", [1, 2])
def test_labels_fit_and_stay_distinct(lines):
    labels = style.labels(AWKWARD * 2, 30, lines).values()
    assert len(set(labels)) == len(AWKWARD)
    for label in labels:
        assert not is_math_text(label)
        assert label.count("\n") < lines
        assert max(map(len, label.split("\n"))) <= 30 + len(" #2")


def test_names_that_differ_only_in_the_middle_show_it():
    north, south = style.labels(AWKWARD[-2:], 32).values()
    assert "north" in north and "south" in south
    assert list(style.labels(["a  b", "a b"], 32).values()) == ["a b", "a b #2"]


def test_awkward_names_are_drawn_as_typed_and_inside_the_figure(draw):
    tables = ph.sample_tables().query("year == 2010 and sex == 'male'")
    names = dict(zip(tables["population"].unique(), AWKWARD, strict=False))
    tables = tables[tables["population"].isin(names)].replace({"population": names})
    drawn = draw(ph.plots.threshold_ranks(ph.threshold_ranks(tables, thresholds=[50, 70])))
    assert {*AWKWARD[:3], "tab and line {0} %s"} <= set(drawn.words)
    panel = drawn.panels[0].get_window_extent()
    for label in drawn.panels[0].texts:
        box = label.get_window_extent()
        assert panel.x0 <= box.x0 and box.x1 <= panel.x1, label


def test_every_place_for_words_takes_them_as_text(draw):
    name = AWKWARD[0]
    rows = pd.DataFrame({"panel": [name, "b"], "key": [name, "b"], "value": 1})
    looks = style.palette(rows["key"])
    plot = kinds.dots(rows.assign(name=name, block="$a$"), name, looks)
    drawn = draw(style.captioned(plot, name, name, alarm=name) + p9.labs(y="My own"))
    assert drawn.words.count(name) == 7
    assert {"$a$", "My own"} <= set(drawn.words)


def test_ticks_share_their_decimals():
    assert style.ticks([-0.05, 0, 0.1 + 0.2]) == ["−0.05", "0.00", "0.30"]
    assert style.ticks([0, 25000.0]) == ["0", "25,000"]


def test_a_caption_explains_every_mark_once(caption):
    marking = KINDS[KINDS["mark"] != ""]
    rows = pd.DataFrame({"name": "A", "value": 1, "kinds": [(kind,) for kind in marking.index]})
    words = caption(style.captioned(kinds.dots(rows, ""), "Title"))
    assert all(
        meaning[1:] in words for meaning in marking.query("severity != 'problem'")["meaning"]
    )
    assert words.count("[!] Not converged. Do not report it.") == 1
