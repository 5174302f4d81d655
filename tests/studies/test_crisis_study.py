"""The manual's study of Russia's crisis runs as it is written, and gives the figures it states."""

import re

import pytest

import premature_hier as ph
from tests.test_docs import ROOT, blocks

PAGE = ROOT / "docs" / "guides" / "change.md"


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_the_study_runs_and_gives_the_pages_figures(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")
    exec(blocks(PAGE, "py")[-1], made := {"ph": ph})
    assert made["series"].converged

    text = PAGE.read_text(encoding="utf-8").replace("−", "-")
    whole = made["series"].change(1987, 1994).loc["RUS"]
    fell, rose = map(float, re.search(r"fell by (\S+) years.*rose by (\S+)", text).groups())
    assert [-whole["observed"], whole["years_lost"]] == pytest.approx([fell, rose], abs=0.15)
    lost = made["parts"].change(1987, 1994).loc["RUS"].filter(like="years_lost")
    gap = made["gap"].groupby("cause")["years"].sum()
    rows = re.findall(r"^\| (\w+) \| (\S+) \((\S+) to (\S+)\) \| (\S+) \|", text, flags=re.M)
    assert {cause for cause, *_ in rows} == set(gap.index)
    for cause, *stated in rows:
        assert [*lost.loc[cause], gap[cause]] == pytest.approx(list(map(float, stated)), abs=0.15)
