"""What all figures share: labels, sizes and refusals."""

import pandas as pd
import plotnine as p9
import pytest
from matplotlib.cbook import is_math_text

import premature_hier as ph
from premature_hier.old_findings import KINDS
from premature_hier.plots import captions, lettering, style

FIGURES = sorted(set(ph.plots.__all__) - {"theme"})
AWKWARD = [
    r"$\frac{$ and $x_{$",
    r"C:\new\$5 \alpha",
    "Россия, Ελλάδα, Việt Nam",
    "tab\tand\nline {0} %s",
    "A very long name " * 12 + "north" + " of the same country" * 3,
    "A very long name " * 12 + "south" + " of the same country" * 3,
]


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize("wrong", [None, 3, pd.DataFrame({"modal_age": [80.0]})], ids=type)
def test_anything_but_the_matching_result_is_refused(name, wrong):
    with pytest.raises(ph.InputError):
        getattr(ph.plots, name)(wrong)


def test_a_refusal_names_the_analysis_to_run(small_fit):
    with pytest.raises(ph.InputError, match=r"plots.mixture takes .* fit_mixture, .* a Fit"):
        ph.plots.mixture(small_fit)


@pytest.mark.parametrize("lines", [1, 2])
def test_labels_fit_and_stay_distinct(lines):
    labels = lettering.labels(AWKWARD * 2, width=30, lines=lines)
    assert len(labels.categories) == len(AWKWARD)
    assert list(labels[: len(AWKWARD)]) == list(labels[len(AWKWARD) :])
    for label in labels:
        assert not is_math_text(label)
        assert label.count("\n") < lines
        assert max(map(len, label.split("\n"))) <= 30 + len(" #2")


def test_names_that_differ_only_in_the_middle_show_it():
    north, south = lettering.labels(AWKWARD[-2:], [(KINDS["poor_fit"],), ()])
    assert "north" in north and "south" in south
    assert list(lettering.labels(["a  b", "a b"], [(KINDS["poor_fit"],), ()])) == [
        "a b [P]",
        "a b #2",
    ]


def test_awkward_names_are_drawn_as_typed_and_inside_the_figure(draw):
    tables = ph.sample_tables().query("year == 2010 and sex == 'male'")
    names = dict(zip(tables["population"].unique(), AWKWARD, strict=False))
    tables = tables[tables["population"].isin(names)].replace({"population": names})
    drawn = draw(ph.plots.threshold_ranks(ph.threshold_ranks(tables, thresholds=[50, 70])))
    assert {*AWKWARD[:3], "tab and line {0} %s"} <= set(drawn.words)
    assert not any(is_math_text(t.get_text()) for t in drawn.texts)
    panel = drawn.panels[0].get_window_extent()
    for label in drawn.panels[0].texts:
        box = label.get_window_extent()
        assert panel.x0 <= box.x0 and box.x1 <= panel.x1, label


def test_titles_and_notes_are_text_too(draw):
    plot = p9.ggplot(pd.DataFrame({"x": [1]}), p9.aes("x", "x")) + p9.geom_point()
    drawn = draw(style.finish(plot, (5, 3), AWKWARD[0], [AWKWARD[0], AWKWARD[1]]))
    assert AWKWARD[0] in drawn.words
    assert f"{AWKWARD[0]}\n{AWKWARD[1]}" in drawn.words


@pytest.mark.parametrize("count", [1, 2, 9, 15, 51, 100])
def test_panels_stay_legible_and_the_figure_can_be_saved(count):
    _, (width, height) = style.panels(count)
    across = lettering.panels_across(count)
    assert width / across > 1.5
    assert height / -(-count // across) > 1.2
    assert max(width, height) < 25


def test_too_many_panels_are_refused():
    with pytest.raises(ph.InputError, match="Choose fewer"):
        ph.plots.lexis(ph.sample_tables())


def test_ticks_share_their_decimals():
    assert style.ticks([-0.05, 0, 0.1 + 0.2]) == ["−0.05", "0.00", "0.30"]
    assert style.ticks([0, 25000.0]) == ["0", "25,000"]


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS.values() if kind.mark], ids=lambda k: k.name
)
def test_a_caption_explains_any_kind(kind):
    (note,) = captions.mark_notes([(), (kind,), (kind,)])
    assert note.startswith(f"[{kind.mark}] ") and kind.meaning[1:] in note
