import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

AGES = np.arange(0, 90, 5)
CAUSES = {"Heart": ("I21", 4, 2), "Stroke": ("I64", 2, 1), "Lung": ("C34", 3, 3)}


@pytest.fixture(scope="module")
def deaths():
    return pd.concat(
        pd.DataFrame({"age": [*AGES[:-1], "85+"], "exposure": 100_000}).assign(
            population=population,
            sex=sex,
            year=year,
            cause=cause,
            deaths=size * level * np.round(np.exp(0.07 * AGES)) * (AGES != 10),
        )
        for population, size in {"North": 2, "South $": 1}.items()
        for sex in ("male", "female")
        for cause, (_, *levels) in CAUSES.items()
        for year, level in zip((2000, 2015), levels, strict=True)
    )


def test_yll_by_age_says_what_a_log_scale_leaves_out(deaths, draw):
    drawn = draw(ph.plots.yll_by_age(ph.yll(deaths, by=["sex", "age"])))
    assert {"Males", "Females", "YLL per 100,000 (log scale)"} <= set(drawn.words)
    assert "Left out, as zero or unknown: 2 points." in drawn.prose
    assert "WHO Global Health Estimates" in drawn.prose


def test_without_exposures_numbers_are_drawn_per_year_of_age(deaths):
    result = ph.yll(deaths.drop(columns="exposure"), by="age")
    rows = ph.plots.yll_by_age(result).data
    assert (rows["value"] * np.minimum(rows["width"], 10)).sum() == pytest.approx(
        result["yll"].sum()
    )
    with pytest.raises(ph.InputError, match="needs exposures"):
        ph.plots.yll_by_age(result, measure="rate")


def test_asyr_has_the_references_line_in_each_panel(deaths, draw):
    result, pooled = ph.yll(deaths, by=["population", "year"]), ph.yll(deaths, by="year")
    result.loc[0, "complete"] = False
    drawn = draw(ph.plots.asyr(result, reference=pooled))
    lines = [panel.collections[0].get_segments()[0][0, 0] for panel in drawn.panels]
    assert lines == pytest.approx(pooled["asyr"].tolist())
    assert drawn.rows() == [r"South \$", "North"]
    assert "[I] Incomplete. Values are withheld" in drawn.prose


@pytest.mark.parametrize(("reference", "words"), [("north", "is North."), (5000, "5,000")])
def test_a_reference_can_be_a_name_or_a_rate(deaths, reference, words):
    plot = ph.plots.asyr(ph.yll(deaths, by="population"), reference=reference)
    assert words in plot.labels.caption


def test_a_reference_that_cannot_be_compared_is_refused(deaths):
    result = ph.yll(deaths, by=["population", "year"])
    wrong = {
        "another standard_population": ph.yll(deaths, by="year", standard_population="segi"),
        "several rates": ph.yll(deaths, by=["year", "cause"]),
        "no rate": ph.yll(deaths, by="year", year=2000),
        "Unknown population": "East",
        "a rate or a result": float("nan"),
    }
    for message, reference in wrong.items():
        with pytest.raises(ph.InputError, match=message):
            ph.plots.asyr(result, reference=reference)
    with pytest.raises(ph.InputError, match="all ages together"):
        ph.plots.asyr(ph.yll(deaths, by="age"))


def test_leading_causes_show_both_ranks_and_the_change(deaths, draw):
    result = ph.leading_causes(deaths, by="sex")
    # A column that only describes the cause makes no panels.
    result.insert(0, "code", result["cause"].map(lambda name: CAUSES[name][0]))
    plot = ph.plots.leading_causes(result, top=2)
    drawn = draw(plot)
    assert len(drawn.panels) == 4
    assert drawn.rows() == ["1. Lung (2)", "2. Heart (1)"]
    change = plot.data.loc[plot.data["key"] == "Change", "value"]
    assert change.tolist() == pytest.approx([0, -50, 0, -50])


def test_leading_causes_of_one_period(deaths, draw):
    drawn = draw(ph.plots.leading_causes(ph.leading_causes(deaths, by="cause", years=2000)))
    assert drawn.rows() == ["1. Heart", "2. Lung", "3. Stroke"]
    assert len(drawn.panels) == 1
