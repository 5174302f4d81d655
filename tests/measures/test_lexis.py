from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.interpolate import BSpline

import premature_hier as ph
from premature_hier.measures.lexis import _KNOTS, _basis, lexis_curves

SINGLE, ABRIDGED = np.arange(111.0), np.array([0, 1, *range(5, 111, 5)], dtype=float)
SHARES = ["infant_share", "premature_share", "normal_share"]


def table(survival, ages=SINGLE, name="A"):
    frame = pd.DataFrame({"age": ages, "lx": 1e5 * survival(ages)})
    frame["ex"] = [integrate.quad(survival, age, 140)[0] / survival(age) for age in ages]
    return ph.read_life_tables(frame, labels={"population": name})


def gompertz(mode, slope=0.1):
    return lambda x: np.exp(np.exp(-slope * mode) - np.exp(slope * (x - mode)))


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED, ABRIDGED[:19]])
def test_gompertz_has_a_closed_form(ages):
    survival = gompertz(78.3)
    row = ph.lexis(table(survival, ages)).iloc[0]
    moment = integrate.quad(lambda x: 2 * (x - 78.3) * survival(x), 78.3, 140)[0]
    assert row.modal_age == pytest.approx(78.3, abs=0.02)
    assert row.normal_share == pytest.approx(2 * survival(78.3), abs=0.002)
    assert row.spread == pytest.approx(np.sqrt(moment / survival(78.3)), abs=0.02)
    assert row[SHARES].sum() == pytest.approx(1)
    assert row.reason == ""


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED])
def test_known_infant_premature_and_senescent_deaths_are_recovered(ages):
    parts = {0.05: stats.expon(0, 1), 0.1: stats.norm(45, 10), 0.85: stats.skewnorm(-2.5, 92, 15)}

    def mixed(name):
        return lambda x: sum(share * getattr(curve, name)(x) for share, curve in parts.items())

    mode = optimize.minimize_scalar(lambda x: -mixed("pdf")(x), bounds=(70, 100)).x
    frame = pd.DataFrame({"age": ages, "lx": 1e5 * mixed("sf")(ages)})
    row = ph.lexis(frame).iloc[0]
    assert row.modal_age == pytest.approx(mode, abs=0.3)
    assert row.infant_share == pytest.approx(0.05, abs=0.001)
    assert row.premature_share == pytest.approx(0.95 - 2 * mixed("sf")(mode), abs=0.025)


def test_the_basis_is_scipys():
    ages = np.linspace(30, 125, 77)
    splines = BSpline(_KNOTS, np.eye(len(_KNOTS) - 4), 3)
    np.testing.assert_allclose(_basis(ages), splines(ages), atol=1e-10)
    np.testing.assert_allclose(_basis(ages, 1), splines(ages, nu=1), atol=1e-10)
    areas = [np.diff(area, axis=0) for area in (_basis(ages, -1), splines.antiderivative()(ages))]
    np.testing.assert_allclose(*areas, atol=1e-9)


def test_single_year_and_abridged_tables_agree(shared):
    tables = ph.read_life_tables(shared / "data/hmd/SWE.mltper_1x1.txt")
    tables = tables[tables["year"] >= 1900]
    single, abridged = ph.lexis(tables), ph.lexis(ph.abridge(tables))
    assert single[SHARES].notna().all(axis=None)
    assert (single["modal_age"] - abridged["modal_age"]).abs().max() < 0.15
    assert (single["spread"] - abridged["spread"]).abs().max() < 0.1
    assert (single[SHARES] - abridged[SHARES]).abs().max(axis=None) < 0.01


def test_a_war_s_peak_is_not_the_late_mode(shared):
    row = ph.lexis(shared / "data/hmd/FRATNP.mltper_1x1.txt", year=1944).iloc[0]
    assert 60 < row.modal_age < 78
    assert row.premature_share > 0.4


def test_ages_without_deaths_do_no_harm(shared):
    found = ph.lexis(shared / "data/hmd_other/ISL.fltper_1x1.txt", year=range(1980, 2020))
    assert found["modal_age"].between(83, 91).all()


@pytest.mark.filterwarnings("ignore:.*not at birth")
def test_tables_without_an_answer_say_why_and_spare_the_others():
    tables = [
        table(gompertz(88), ABRIDGED[:19], "open"),
        table(gompertz(80), SINGLE, "fine"),
        table(lambda x: np.exp(-0.05 * x), SINGLE, "no peak"),
        table(gompertz(80), SINGLE[:33], "short"),
        table(gompertz(80), SINGLE[20:], "adults"),
        table(gompertz(83), ABRIDGED[:19], "closes early"),
    ]
    found = ph.lexis(pd.concat(tables)).set_index("population")
    assert found["premature_share"].notna().tolist() == [False, True, False, False, False, True]
    assert "open group, 85+" in found.loc["open", "reason"]
    assert "no peak" in found.loc["no peak", "reason"]
    assert "age groups" in found.loc["short", "reason"]
    assert "age 20" in found.loc["adults", "reason"]
    assert (found["caution"] != "").tolist() == [False] * 5 + [True]


def test_the_curves_enclose_the_shares():
    tables = pd.concat([table(gompertz(80)), table(gompertz(88), ABRIDGED[:19], "open")])
    curves = lexis_curves(tables)
    first = curves.loc[0]
    area = np.trapezoid(first["normal"], first["age"])
    assert area == pytest.approx(ph.lexis(tables)["normal_share"][0], abs=0.002)
    assert curves.loc[1, "normal"].isna().all()


def uncertain(rows):
    return rows["caution"].str.contains("modal age uncertain")


def test_the_caution_falls_where_the_modal_age_is_off_by_over_a_year():
    rng, found = np.random.default_rng(3), []
    for slope, people in product((0.07, 0.12), (1e4, 3e4, 1e5, 1e6)):
        truth = table(gompertz(80, slope), ABRIDGED[:22])
        rows = pd.DataFrame({"population": [f"A{n}" for n in range(100)]}).merge(
            truth[["age", "width", "mx", "Lx"]], how="cross"
        )
        rows["exposure"] = people * rows.pop("Lx") / truth["Lx"].sum()
        rows["deaths"] = rng.poisson(rows["exposure"] * rows.pop("mx"))
        split = ph.lexis(rows)
        found.append((np.sqrt(np.mean((split["modal_age"] - 80) ** 2)), uncertain(split).mean()))
    error, cautioned = np.transpose(found)
    assert (error > 1.3).sum() >= 2 and (cautioned[error > 1.3] > 0.8).all()
    assert (error < 0.7).sum() >= 2 and (cautioned[error < 0.7] < 0.1).all()


def test_a_flat_peak_is_cautioned_whatever_the_deaths():
    flat, peaked = table(gompertz(70, 0.05), name="Flat"), ph.sample_tables("us").head(111)
    assert uncertain(ph.lexis(pd.concat([flat, peaked]))).tolist() == [True, False]
    assert uncertain(ph.indicators(pd.concat([flat, peaked]))).tolist() == [True, False]
    assert uncertain(ph.lexis(ph.sample_tables())).mean() < 0.02
