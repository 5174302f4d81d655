"""What is said once reaches the terminal, the notebook, the figures and the report."""

from dataclasses import dataclass
from html import unescape

import pandas as pd
import pytest
from premature_hier.report.recognition import account_of

import premature_hier as ph
from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, numbers
from premature_hier.display.displayed import Displayed
from premature_hier.display.terminal import as_text
from premature_hier.old_findings import KINDS, Finding, Kind, Severity
from premature_hier.report.page import build
from tests.fakes import fake_fit

NAMES = ["Costa Rica", "Ecuador", "Panama"]
NEW = Kind("moon", Severity.CAUTION, "¤", "full moon", "the moon was full", "Wait two weeks.")
RESULTS = {
    "fit": lambda tables, answer: answer(tables),
    "series": lambda tables, _: ph.fit_series(
        ph.sample_tables(), populations=NAMES, sex="male", years=[2000, 2010]
    ),
    "groups": lambda tables, _: ph.compare_groupings(
        tables, {"a": NAMES, "b": NAMES[1:]}, belonging=False
    ),
    "sensitivity": lambda tables, _: ph.sensitivity(tables, alternatives=[{"priors": "anchored"}]),
    "latam": lambda tables, _: ph.latam(groups={"a": NAMES[1:]}, setup=["paper", "anchored"]),
}


def flat(text):
    return " ".join(unescape(text).split())


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_newly_registered_caution_appears_everywhere(
    make, small_tables, stan, report, monkeypatch
):
    monkeypatch.setitem(KINDS, NEW.name, NEW)
    found = Finding(NEW.name, ["Panama"], 1, "Panama saw a full moon.")
    stan.answer = lambda plan: fake_fit(plan, cautions=[found])
    result = make(small_tables, stan.answer)
    for text in map(
        flat,
        [getattr(result, "details", result.__repr__)(), result._repr_html_(), report(result).text],
    ):
        assert "Full moon." in text and NEW.next_step in text and "¤" in text
    assert repr(result).count("¤") > 1  # on a row, and before its explanation
    for figure in account_of(result).figures:
        assert "[¤] Full moon. The moon was full." in flat(build(figure).labels.caption)


def test_a_new_result_needs_only_its_class_and_its_account(report, small_tables):
    @dataclass(repr=False)
    class Ranking(Displayed):
        ranks: pd.DataFrame

        def _account(self):
            return Account(
                title="A ranking",
                headline="Someone leads.",
                tables=[Table("Ranks", [numbers("Rank", self.ranks["rank"], ".0f")])],
                figures=[Figure("ranks", "The ranks", "threshold_ranks", self.ranks)],
            )

    result = Ranking(ph.threshold_ranks(small_tables, thresholds=[60, 70]))
    page = report(result, drawn=True)
    assert all("Someone leads." in text for text in (repr(result), result._repr_html_(), page.text))
    assert (len(page.table()), page.images[0]["alt"]) == (6, "The ranks")


def test_the_mixtures_findings_are_of_registered_kinds(small_tables, report):
    fit = ph.fit_mixture(small_tables, progress=False)
    on_bound = fit.summary().query("on_bound != ''")["population"]
    found = fit.findings().set_index("kind")
    assert fit.converged and set(found.index) <= set(KINDS)
    assert found.loc["on_bound", "populations"] == "; ".join(on_bound)
    assert list(fit.findings()) == list(fake_fit(small_tables).findings())
    marked = report(fit).table().set_index("Population")["Caution"].str.contains("on a bound")
    assert list(marked.index[marked]) == list(on_bound)
    assert "[B] On a bound." in ph.plots.mixture(fit).labels.caption


def test_a_table_without_a_mixture_is_a_failure(small_tables):
    adults = small_tables.query("population != 'Ecuador' or age >= 5").query("population < 'P'")
    with pytest.warns(ph.DataWarning):
        fit = ph.fit_mixture(adults, progress=False)
    first = fit.findings().iloc[0]
    assert not fit.converged
    assert (first["level"], first["populations"]) == ("failure", "Ecuador")
    assert "X Failed. No full result for Ecuador" in repr(fit)


def test_many_failures_are_one_caution(report):
    tables = ph.sample_tables().query("population == 'Chile' and (year == 2020 or age >= 5)")
    with pytest.warns(ph.DataWarning):
        fit = ph.fit_mixture(tables, progress=False)
    assert "X Failed. 14 tables lack a result." in repr(fit) and "and 4 more" in repr(fit)
    assert report(fit).text.count("No full result") == 14


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
@pytest.mark.parametrize(
    "analysis",
    [
        *(ph.indicators, ph.lexis, ph.kannisto, ph.death_rate, ph.threshold_ranks, ph.fit_mixture),
        lambda tables: ph.suggest_groups(tables, n_groups=2, min_size=1, seed=1),
        lambda tables: ph.fit(tables, chains=1, draws=20, seed=1),
    ],
)
def test_a_life_tables_omissions_reach_the_terminal_and_the_report(analysis, small_tables, report):
    limits = small_tables["population"].map({"Panama": "provisional"}).fillna("")
    result = analysis(small_tables.assign(omissions=limits))
    page = report(result)
    for text in map(flat, [as_text(account_of(result)), page.text]):
        assert "Incomplete." not in text and "provisional" in text
