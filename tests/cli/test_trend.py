import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

YEARS = np.arange(2000, 2021)


def rates(slope, bend=0.0, seed=0):
    line = 6 + slope * (YEARS - 2000) + bend * np.maximum(YEARS - 2010, 0)
    return np.exp(line + np.random.default_rng(seed).normal(0, 0.004, len(YEARS)))


@pytest.fixture
def results(tmp_path):
    """A file in the shape of yll.csv."""
    series = {
        ("male", "Cancer"): rates(-0.01),
        ("male", "'=Injuries"): rates(0.01, -0.06, 1),
        ("female", "Cancer"): rates(-0.04, seed=2),
    }
    frame = pd.concat(
        pd.DataFrame({"population": "A", "sex": sex, "year": YEARS, "cause": cause}).assign(
            yll=asyr * 9,
            asyr=asyr,
            asyr_lower=asyr - 5,
            asyr_upper=asyr + 5,
            interval=np.where(YEARS < 2005, "Dobson", "bounds on deaths"),
            complete=(YEARS != 2003) | (sex == "male"),
        )
        for (sex, cause), asyr in series.items()
    )
    frame.to_csv(tmp_path / "yll.csv", index=False)
    return tmp_path / "yll.csv"


def summary(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_each_series_gets_a_trend_and_a_verdict(cli, results, tmp_path):
    out = tmp_path / "out"
    run = cli("trend", results, "--target", "--span", "2005-2015", "--out", out)
    assert (run.code, run.err) == (0, "")
    assert "A, males, =Injuries  2000–2010  APC" in run.out
    assert "Left out: 2003 (incomplete). (A, females, Cancer)" in " ".join(run.out.split())
    verdicts = pd.read_csv(out / "trend_target.csv")
    assert verdicts["verdict"].tolist() == ["off track", "on track", "on track"]
    assert verdicts["cause"][1] == "'=Injuries"
    known = ph.joinpoint(YEARS, rates(0.01, -0.06, 1), se=np.full(21, 5 / 1.96))
    assert pd.read_csv(out / "trend.csv")["aapc_upper"][1] == pytest.approx(known.aapc_upper)
    spans = pd.read_csv(out / "trend_spans.csv")
    assert spans["aapc"][1] == pytest.approx(known.aapc_between(2005, 2015)["aapc"])

    assert cli("trend", results, "--out", out).code == 2
    assert cli("trend", results, "--out", out, "--force").code == 0
    assert not (out / "trend_target.csv").exists()


def test_a_series_gives_the_same_tests_alone_and_in_company(cli, results, tmp_path):
    settings = "--method", "permutation", "--permutations", 199, "--seed", 4
    assert "seed 4" in cli("trend", results, *settings, "--out", tmp_path / "all").out
    cli("trend", results, *settings, "--sex", "F", "--cause", "cancer", "--out", tmp_path / "one")
    every, one = (pd.read_csv(tmp_path / name / "trend_tests.csv") for name in ("all", "one"))
    assert every[every["sex"] == "female"].values.tolist() == one.values.tolist()


def test_a_bad_series_is_reported_beside_the_others(cli, results):
    frame = pd.read_csv(results)
    frame.loc[3, "asyr"], frame.loc[30, "asyr"] = 0, np.nan
    frame.to_csv(results, index=False)
    run = cli("trend", results, "--csv")
    found = summary(run)
    assert found["aapc"].isna().tolist() == [True, False, False]
    assert "zero, negative or infinite in 2003" in found["problems"][0]
    assert found["left_out"][1] == "2009 (no value)"
    assert "1 of 3 series" in run.err
    assert "Not done: The value is zero" in cli("trend", results).out


HALVING = [8000.5 / 2**i for i in range(6)]


@pytest.mark.parametrize(
    ("head", "row", "arguments"),
    [
        ("Year,Deaths per 1000", lambda y, v: f"{y},{v}", []),
        ("Sterblichkeit\n\nJahr;Wert", lambda y, v: f"{y};{v}".replace(".", ","), []),
        ("year,rate", lambda y, v: f'{y},"{v:,}"', []),
        ("Period\tRate\tNote", lambda y, v: f"{y}/{y - 1999:02}\t{v}\tnote {y}", []),
        ("t,a,b", lambda y, v: f"{y},1,{v}", ["--year-column", "T", "--value", "B"]),
        ("year,population,rate", lambda y, v: f"{y},{y * 1000},{v}", []),
    ],
)
def test_other_people_s_files(cli, tmp_path, head, row, arguments):
    lines = [head, *(row(2000 + i, value) for i, value in enumerate(HALVING)), "Source: a registry"]
    (tmp_path / "own.csv").write_text("\n".join(lines))
    found = summary(cli("trend", tmp_path / "own.csv", "--csv", *arguments))
    assert found[["start", "end", "aapc"]].values.tolist() == [[2000, 2005, pytest.approx(-50)]]


def test_series_are_told_apart_by_columns_of_any_name(cli, tmp_path):
    frame = pd.DataFrame(
        [
            (year, f"note {(year * code) % 2}", code, code**year)
            for code in (2, 3)
            for year in range(6)
        ],
        columns=["year", "note", "clinic", "value"],
    )
    frame.to_csv(tmp_path / "own.csv", index=False)
    found = summary(cli("trend", tmp_path / "own.csv", "--csv"))
    assert dict(zip(found["clinic"], found["aapc"], strict=True)) == pytest.approx({2: 100, 3: 200})
    assert len(summary(cli("trend", tmp_path / "own.csv", "--where", "clinic=3", "--csv"))) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n1,2\n", "no column 'year'"),
        ("year,rate\n", "no rows"),
        ("year,a,b\n2000,1,2\n", "--value: a, b"),
        ("year,rate,rate\n2000,1,2\n", "two columns named"),
        ("year,rate\n2000,1\n2001,2\n2002,lots\n", "row 4: 'lots'"),
        ("year,rate\n2000,1\n2001,2\nTotal,3\n", "row 4: 'Total'"),
        ("year,rate\n2000,1,5\n2001,2,5\n", "row 2 has 3 cells"),
        ("year\trate\n2000\t1,234\n2001\t1,200\n", "not clearly a number"),
        ("year,rate\n2000,1\n2000,2\n", "duplicate years: 2000"),
        ("year,rate\n2009-09,1\n2009-10,2\n2009-08,3\n", "parts of years"),
        ("year,rate\n2000,1\n2001,2\n", "Too few points"),
    ],
)
def test_bad_files_exit_with_2(cli, tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    run = cli("trend", tmp_path / "bad.csv")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--value", "asir"], "Did you mean asyr"),
        (["--value", "yll", "--weighted"], "yll_se"),
        (["--by", "sex"], "duplicate years for male"),
        (["--population", "B"], "Unknown population"),
        (["--years", "1950-1960"], "No row"),
        (["--reduction", "33"], "between 0 and 1"),
        (["--reduction", "a third"], "is written"),
        (["--base-year", "1990"], "no value for the base"),
        (["--base-year", "2040"], "--target-year must be 1 to 200 years after --base-year"),
        (["--min-joins", "3", "--max-joins", "2"], "more than --max-joins"),
        (["--span", "2005"], "is written"),
        (["--se", "yll", "--unweighted"], "not both"),
        (["--method", "aic"], "Unknown method"),
    ],
)
def test_bad_options_exit_with_2(cli, results, arguments, message):
    run = cli("trend", results, *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_from_life_tables_to_a_verdict(cli, shared, tmp_path):
    cli("indicators", shared / "data/hmd/USA.mltper_1x1.txt", "--out", tmp_path)
    arguments = "--value", "q30_70", "--years", "1990-2019", "--reduction", "25%"
    run = cli("trend", tmp_path / "indicators.csv", *arguments)
    assert run.code == 0
    assert "off track" in run.out
    assert re.search(r"(?s)Needed.*2015.*\n +-1.90 ", run.out)


@pytest.mark.slow
def test_from_czech_deaths_to_a_trend(cli, shared, tmp_path):
    deaths = shared / "data/deaths/hcd_CZE_d_interm_idr.csv"
    exposures = shared / "data/hmd/CZE.Exposures_1x1.txt"
    cli("yll", deaths, "--exposures", exposures, "--by", "year,sex", "--out", tmp_path)
    found = summary(cli("trend", tmp_path / "yll.csv", "--weighted", "--csv")).set_index("sex")
    asyr = pd.read_csv(tmp_path / "yll.csv").pivot(index="year", columns="sex", values="asyr")
    end_to_end = 100 * ((asyr.loc[2014] / asyr.loc[1994]) ** (1 / 20) - 1)
    assert found["aapc"].to_dict() == pytest.approx(end_to_end.to_dict(), abs=0.15)
    assert (found["aapc_upper"] < 0).all()


@pytest.fixture
def counts():
    """Deaths that fall by 2% a year, and their person-years."""
    index = pd.MultiIndex.from_product([range(2000, 2024), range(0, 90, 5)], names=["year", "age"])
    rows = index.to_frame(index=False).assign(population="A", sex="male", exposure=1e5)
    expected = 10 * np.exp(0.08 * rows["age"]) * 0.98 ** (rows["year"] - 2000)
    return ph.read_deaths(rows.assign(deaths=np.random.default_rng(1).poisson(expected)))


@pytest.mark.parametrize("measure", ["standardised_rate", "probability_of_dying", "death_rate"])
def test_a_measure_s_own_limits_give_its_weights(cli, counts, tmp_path, measure):
    rows = getattr(ph, measure)(counts)
    rows.to_csv(tmp_path / "a.csv", index=False)
    found = summary(cli("trend", tmp_path / "a.csv", "--weighted", "--csv"))
    known = ph.joinpoint(rows["year"], rows[measure], se=(rows["upper"] - rows["lower"]) / 3.92)
    assert found.loc[0, "value_of"] == measure
    assert found.loc[0, ["aapc", "aapc_lower"]].tolist() == pytest.approx(
        [known.aapc, known.aapc_lower]
    )


def test_another_column_s_limits_give_no_weights(cli, counts, tmp_path):
    rows = ph.pyll(counts)[["year", "pyll", "lower", "upper", "rate"]]
    rows.to_csv(tmp_path / "a.csv", index=False)
    run = cli("trend", tmp_path / "a.csv", "--value", "rate", "--weighted")
    assert run.code == 2 and "rate_lower" in run.err


def test_the_measure_is_told_in_words_with_its_ages_and_standard(cli, counts, tmp_path):
    ph.standardised_rate(counts, standard_population="segi").to_csv(tmp_path / "a.csv", index=False)
    said = " ".join(cli("trend", tmp_path / "a.csv", "--value", "standardised_rate").out.split())
    assert re.search("age-standardised death rate under 75, A, males.* AAPC -1.9", said)
    assert "Segi" in said and "standardised_rate" not in said


def test_from_czech_deaths_to_the_trend_of_the_under_75_rate(cli, shared, tmp_path):
    deaths = shared / "data/deaths/hcd_CZE_d_interm_idr.csv"
    exposures = shared / "data/hmd/CZE.Exposures_1x1.txt"
    rates = cli("rates", deaths, "--exposures", exposures, "--by", "year,sex", "--csv").out
    (tmp_path / "rates.csv").write_text(rates)
    found = summary(cli("trend", tmp_path / "rates.csv", "--weighted", "--max-joins", 0, "--csv"))
    for sex, rows in pd.read_csv(io.StringIO(rates)).groupby("sex"):
        rate = rows["standardised_rate"]
        slope = np.polyfit(rows["year"], np.log(rate), 1, w=rate / (rows["upper"] - rows["lower"]))
        assert found.set_index("sex")["aapc"][sex] == pytest.approx(100 * np.expm1(slope[0]))


@pytest.mark.parametrize(("step", "overlap"), [(3, False), (1, True)])
@pytest.mark.parametrize("head", ["period", "year,period"])
def test_pooled_years_are_shown_as_periods(cli, tmp_path, head, step, overlap):
    lines = [
        f"{f'{year},' * (',' in head)}{year - 1}-{year + 1},{2100 - year + year % 2}"
        for year in range(2001, 2023, step)
    ]
    (tmp_path / "a.csv").write_text("\n".join([f"{head},rate", *lines]))
    run = cli("trend", tmp_path / "a.csv", "--max-joins", 0, "--out", tmp_path)
    assert "rate, 2000-2002 to 2021-2023" in run.out and "2022" not in run.out
    assert ("(overlapping periods)" in " ".join(run.out.split())) == overlap
    assert pd.read_csv(tmp_path / "trend.csv")["period"].item() == "2000-2002 to 2021-2023"
    assert pd.read_csv(tmp_path / "trend_fitted.csv")["period"].iloc[-1] == "2021-2023"


@pytest.fixture
def by_cause(counts, tmp_path):
    """Write the rates of all causes, or of a list of them."""

    def write(causes=None):
        parts = [
            counts.assign(cause=code, icd=code) for code in ("C50", "I21", "E11", "J44", "V01")
        ]
        columns = ["year", "age", "cause", "deaths", "exposure"]
        ph.rates(pd.concat(parts)[columns], causes=causes).to_csv(tmp_path / "a.csv", index=False)
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize("causes", ["sdg_3_4_1", {"Cancer": "C00-C97"}])
def test_the_sdg_verdict_follows_the_probability_of_dying(cli, by_cause, tmp_path, causes):
    assert cli("trend", by_cause(causes), "--target", "--out", tmp_path / "out").code == 0
    target = pd.read_csv(tmp_path / "out/trend_target.csv").iloc[0]
    assert target[["value_of", "verdict"]].tolist() == ["probability_of_dying", "off track"]
    known = ph.target_progress(ph.joinpoint(by_cause(causes), "probability_of_dying"))
    assert target["change_upper"] == pytest.approx(known.change_upper)


def test_all_causes_get_their_trend_and_only_a_target_that_is_asked_for(cli, by_cause):
    run = cli("trend", by_cause(), "--target")
    assert run.code == 0 and "AAPC" in run.out and "track" not in run.out
    assert "--reduction 0.25" in " ".join(run.out.split())
    assert "off track" in cli("trend", by_cause(), "--reduction", "1/3").out


def test_flat_mortality_with_unstated_ages_is_flat_and_off_track(cli, shared, tmp_path):
    cli("rates", shared / "data/defaults/flat_with_unstated.csv", "--out", tmp_path)
    cli("trend", tmp_path / "rates.csv", "--reduction", "1/3", "--out", tmp_path / "out")
    target = pd.read_csv(tmp_path / "out/trend_target.csv").iloc[0]
    assert target["verdict"] == "off track"
    assert target["recent_lower"] < 0 < target["recent_upper"]


def test_weights_and_intervals_can_be_switched(cli, results):
    usual = summary(cli("trend", results, "--csv"))
    other = summary(cli("trend", results, "--csv", "--unweighted", "--intervals", "parametric"))
    assert usual.loc[0, ["weighted", "intervals"]].tolist() == [True, "averaged"]
    assert other.loc[0, ["weighted", "intervals"]].tolist() == [False, "parametric"]
    known = ph.joinpoint(YEARS, rates(-0.01), intervals="parametric")
    assert other["aapc_upper"][0] == pytest.approx(known.aapc_upper)


def test_a_bad_cell_costs_one_series(cli, tmp_path):
    rows = [f"{place},{2000 + n},{100 - n - n % 2}" for place in "AB" for n in range(8)]
    (tmp_path / "a.csv").write_text("\n".join(["country,year,rate", *rows, "B,2008,lots"]))
    with warnings.catch_warnings(action="always"):
        run = cli("trend", tmp_path / "a.csv", "--csv")
    assert run.code == 0 and "Left out the series (B)" in run.err and "row 18" in run.err
    assert set(pd.read_csv(io.StringIO(run.out))["country"]) == {"A"}
    assert cli("trend", tmp_path / "a.csv", "--population", "B").code == 2


@pytest.mark.parametrize(
    ("title", "last", "years"),
    [
        ("", "2008 (provisional),90,", "2008"),
        ("", "2008,90,provisional data", "2008"),
        ("Provisional death rates", "2008,90,", "2000, 2001"),
    ],
)
def test_what_limits_a_year_is_said_of_its_trend(cli, tmp_path, title, last, years):
    rows = [f"{2000 + n},{100 - n - n % 2}," for n in range(8)]
    (tmp_path / "a.csv").write_text("\n".join([title, "year,rate,omissions", *rows, last]))
    assert f"Note on {years}" in cli("trend", tmp_path / "a.csv").out
