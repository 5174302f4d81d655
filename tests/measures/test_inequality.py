"""The indices against weighted least squares and PHEindicatormethods, and their coverage."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.report.page import build
from premature_hier.report.sections import section
from premature_hier.tables import csv_text
from tests.tables.test_lookup import LOOKUP, counts

INDICES = ["sii", "sii_lower", "sii_upper", "rii", "rii_lower", "rii_upper"]
FIFTHS = pd.DataFrame(
    {
        "fifth": [1, 2, 3, 4, 5],
        "person_years": [9000, 5000, 7000, 3000, 8000],
        "value": [410.0, 380, 300, 310, 220],
        "se": [12.0, 20, 15, 25, 10],
    }
)


def by_least_squares(rows, value="value", midpoints=None):
    shares = (rows["person_years"] / rows["person_years"].sum()).to_numpy()
    midpoints = shares.cumsum() - shares / 2 if midpoints is None else midpoints
    slope, start = np.polyfit(midpoints, rows[value], 1, w=np.sqrt(shares))
    return pytest.approx([slope, (start + slope) / start])


def indices(rows, over="fifth", **options):
    return ph.inequality(rows, over=over, **options)[["sii", "rii"]].iloc[0].tolist()


def test_phes_cases(shared):
    path = shared / "expected" / "inequality.csv"
    expected = pd.read_csv(path).dropna(subset="sii").set_index("case")[INDICES]
    for source in (path, pd.read_csv(path)):
        result = ph.inequality(source, over="quantile").set_index("case")
        assert result[["sii", "rii"]].to_numpy() == pytest.approx(expected[["sii", "rii"]])
        # Their limits are simulated, and so are off by a percent or two of the margin.
        for limits, error in ((INDICES[1:3], 0.06), (INDICES[4:], 0.001)):
            assert (result.loc[1, limits] - expected.loc[1, limits]).abs().max() < error


@pytest.mark.parametrize("seed", range(5))
def test_weighted_least_squares_in_any_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 15)
    rows = pd.DataFrame({"fifth": range(1, size + 1), "person_years": rng.uniform(1, 9, size)})
    rows = rows.assign(value=rng.uniform(50, 90, size), se=rng.uniform(1, 3, size))
    assert indices(rows.sample(frac=1, random_state=seed)) == by_least_squares(rows)
    (sii, rii), back = indices(rows), indices(rows.assign(fifth=-rows["fifth"]))
    assert back == pytest.approx([-sii, 1 / rii])


def test_limits_are_those_of_simulated_values():
    rows = FIFTHS.assign(se=3 * FIFTHS["se"])
    draws = np.random.default_rng(1).normal(rows["value"], rows["se"], (200_000, 5))
    shares = (rows["person_years"] / rows["person_years"].sum()).to_numpy()
    slope, start = np.polyfit(shares.cumsum() - shares / 2, draws.T, 1, w=np.sqrt(shares))
    limits = np.quantile([slope, 1 + slope / start], [0.025, 0.975], axis=1).T.ravel()
    result = ph.inequality(rows, over="fifth").filter(regex="_lower|_upper")
    assert result.iloc[0].tolist() == pytest.approx(limits, rel=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize("people", [10_000, 100_000])
@pytest.mark.parametrize("measure", [ph.rates, ph.indicators])
def test_coverage_from_poisson_deaths(measure, people):
    ages = np.arange(0, 95, 5)
    rows = pd.MultiIndex.from_product(
        [range(1001), range(1, 6), ages], names=["run", "fifth", "age"]
    )
    rows = rows.to_frame(index=False)
    exposure = people * np.exp(-((rows["age"] / 80) ** 4)) / 15 * (1 + rows["fifth"] % 3) / 2
    mean = exposure * (3e-4 + 3e-5 * np.exp(0.095 * rows["age"])) * (1.6 - 0.2 * rows["fifth"])
    deaths = np.where(rows["run"] == 0, mean, np.random.default_rng(1).poisson(mean))
    rows = rows.assign(population=rows.pop("run").map("run {}".format), deaths=deaths)
    result = ph.inequality(measure(ph.read_deaths(rows.assign(exposure=exposure))), over="fifth")
    for name in ("sii", "rii"):
        truth, runs = result.iloc[0], result[1:].dropna(subset=name)
        covered = (runs[f"{name}_lower"] < truth[name]) & (truth[name] < runs[f"{name}_upper"])
        print(f"{name} covers {covered.mean():.1%} of {len(runs)}")
        assert 0.93 < covered.mean() < 0.98


@pytest.mark.parametrize(
    "labels",
    [
        ["Q1", "Q2", "Q3", "Q4", "Q5"],
        ["1 - most deprived", "2", "3", "4", "5 - least deprived"],
        ["1 (20% most)", "2", "3", "4", "Least deprived (5)"],
        ["8", "9", "10", "11", "100"],
        ["-1,5", "-0,25", "0,5", "2", "10,5"],
        [0, 1, 2, 3, 4],
        [3, 7, 12, 15, 20],
        pd.Categorical.from_codes(range(5), ["worst", "bad", "fair", "good", "best"], ordered=True),
    ],
)
def test_orders_that_are_known(labels):
    rows = FIFTHS.assign(fifth=labels).iloc[[3, 0, 4, 2, 1]]
    assert indices(rows) == by_least_squares(FIFTHS)
    ends = ph.inequality(rows, over="fifth").loc[0, ["group_at_0", "group_at_1"]]
    assert ends.tolist() == [labels[0], labels[-1]]


@pytest.mark.parametrize(
    "labels",
    [
        ["worst", "bad", "fair", "good", "best"],
        ["Most deprived", "2", "3", "4", "Least deprived"],
        ["bottom 5%", "next 4%", "middle 3%", "upper 2%", "top 1%"],
        ["$900", "$1,000", "$2,000", "$3,000", "$4,000"],
        ["under 5k", "6k", "7k", "8k", "1m"],
    ],
)
def test_orders_that_are_not(labels):
    with pytest.raises(ph.InputError, match=r"order of fifth is not known.*Number the groups"):
        ph.inequality(FIFTHS.assign(fifth=labels), over="fifth")


@pytest.mark.parametrize("label", ["All", "Total", "Unknown", None])
def test_the_whole_and_the_unranked_are_no_groups(label):
    rows = pd.concat([FIFTHS[:1].assign(fifth=label), FIFTHS])
    assert indices(rows) == by_least_squares(FIFTHS)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda rows: rows.drop(2), "no row for fifth 3"),
        (lambda rows: rows[:4], "no row for fifth 5"),
        (lambda rows: rows.assign(value=[1, None, 3, 4, 5]), "no value for fifth 2"),
        (lambda rows: rows.assign(person_years=[0, 1, 3, 4, 5]), "no person-years for fifth 1"),
    ],
)
def test_a_missing_group_leaves_only_its_series_without_indices(spoil, reason):
    rows = pd.concat([FIFTHS.assign(area="North"), spoil(FIFTHS).assign(area="South")])
    with pytest.warns(ph.DataWarning, match=reason):
        result = ph.inequality(rows, over="fifth")
    assert result[INDICES].isna().all(axis=1).tolist() == [False, True]
    assert result["complete"].tolist() == [True, False]
    assert "South" in str(build(section(result).figures[0]).labels.caption)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (FIFTHS[:2], "fewer than three"),
        (FIFTHS[:4].rename(columns={"fifth": "quintile"}), "no row for quintile 5"),
        (FIFTHS.assign(value=[900, 10, 5, 2, 1]), "reaches zero"),
    ],
)
def test_no_relative_index(rows, reason):
    with pytest.warns(ph.DataWarning, match=reason):
        result = ph.inequality(rows, over=rows.columns[0])
    assert result.filter(like="rii").isna().all(axis=None)
    assert result["sii"].notna().all() == (reason == "reaches zero")
    assert section(result).headline


def test_further_columns_do_not_divide_the_groups():
    rows = FIFTHS.assign(name=list("abcde"), n=[7, 7, 8, 9, 3], verdict=None, remark=list("xxyyy"))
    rows = rows.assign(population=rows["person_years"])[
        ["name", "population", "n", *FIFTHS, "remark"]
    ]
    assert indices(rows) == by_least_squares(FIFTHS)


def test_an_error_serves_only_its_own_value():
    result = ph.inequality(FIFTHS.assign(other=FIFTHS["value"] / 9), over="fifth", value="other")
    assert result[INDICES].isna().iloc[0].tolist() == [False, True, True] * 2


def test_areas_with_one_score_share_their_midpoint():
    rows = FIFTHS.assign(fifth=[1.5, 7.2, 7.2, 9.0, 30.1])
    midpoints = np.array([4.5, 15, 15, 22.5, 28]) / 32
    assert indices(rows) == indices(rows[::-1]) == by_least_squares(rows, midpoints=midpoints)
    with pytest.raises(ph.InputError, match=r"2 rows for fifth 1.5.*Remove the repeats"):
        indices(pd.concat([rows, rows[:1]]))


def test_bands_of_a_score_and_later_labels_do_not_divide_it():
    rows = FIFTHS.assign(fifth=[1.5, 7.2, 7.2, 9.0, 30.1])
    labelled = rows.assign(half=[1, 1, 1, 2, 2], region=list("NNSSN"))[["half", *rows, "region"]]
    assert indices(labelled) == indices(rows)


def test_a_long_table_with_its_own_headings():
    rows = pd.concat([FIFTHS.assign(measure=name) for name in ("stroke", "cancer")])
    rows = rows.rename(columns={"person_years": "Person-years", "se": "SE", "value": "Rate"})
    result = ph.inequality(rows, over="Fifth")
    assert result["measure"].tolist() == ["stroke", "cancer"]
    assert (
        result.loc[1, INDICES].tolist()
        == ph.inequality(FIFTHS, over="fifth").loc[0, INDICES].tolist()
    )


@pytest.fixture(scope="module")
def deaths():
    return ph.read_deaths(counts(), lookup=LOOKUP)


@pytest.mark.parametrize(
    ("measure", "value"),
    [(ph.rates, None), (ph.rates, "standardised_pyll"), (ph.indicators, None)],
)
def test_our_own_rows_and_their_files(deaths, measure, value, tmp_path):
    rows = measure(deaths, by=["third", "sex"], whole=True)
    result = ph.inequality(rows, over="third", value=value)
    males = rows[(rows["sex"] == "male") & (rows["third"] != "All")]
    assert result.loc[1, ["sii", "rii"]].tolist() == by_least_squares(males, result["measure"][0])
    (path := tmp_path / "rows.csv").write_text(csv_text(rows))
    from_file = ph.inequality(path, over="third", value=value)
    assert from_file[INDICES].to_numpy() == pytest.approx(result[INDICES].to_numpy())
    rows.to_csv(path, sep=";", decimal=",")
    assert ph.inequality(path, over="third", value=value)["sii_lower"].tolist() == pytest.approx(
        result["sii_lower"]
    )


def test_refusals(deaths):
    with pytest.raises(ph.InputError, match=r"differ in district.*by=\['third'\]"):
        ph.inequality(ph.rates(deaths, by=["district", "third"]), over="third")
    with pytest.raises(ph.InputError, match="add by='third'"):
        ph.inequality(ph.rates(deaths), over="third")
    with pytest.raises(ph.InputError, match="Choose a rate"):
        ph.inequality(ph.rates(deaths, by="third"), over="third", value="deaths")
    with pytest.raises(ph.InputError, match="person_years"):
        ph.inequality(FIFTHS.drop(columns="person_years"), over="fifth")


def test_the_figure_has_the_groups_at_their_midpoints(tmp_path):
    ph.inequality(FIFTHS, over="fifth").to_csv(tmp_path / "saved.csv", index=False)
    drawn = ph.plots.inequality(pd.read_csv(tmp_path / "saved.csv")).data
    assert drawn["x"].tolist() == pytest.approx(np.array([4.5, 11.5, 17.5, 22.5, 28]) / 32)
    assert drawn["value"].tolist() == FIFTHS["value"].tolist()


def test_the_command_pools_areas_and_reads_rows(cli, deaths, tmp_path):
    regions = counts().assign(region=lambda rows: np.where(rows["district"] < "D4", "East", "West"))
    regions.to_csv(path := tmp_path / "deaths.csv", index=False)
    LOOKUP.to_csv(lookup := tmp_path / "imd.csv", index=False)
    rows = ph.rates(deaths, by=["third", "sex", "year"])
    (tmp_path / "rates.csv").write_text(csv_text(rows))
    for source in [(path, "--lookup", lookup), (tmp_path / "rates.csv",)]:
        (tmp_path / "out.csv").write_text(
            cli("inequality", *source, "--over", "third", "--csv").out
        )
        result = pd.read_csv(tmp_path / "out.csv")
        assert result["sii"].tolist() == pytest.approx(ph.inequality(rows, over="third")["sii"])
    assert "--lookup" in cli("inequality", path, "--over", "third").err


@pytest.mark.parametrize(
    ("value", "file"),
    [("crude_rate", "rates"), pytest.param("e0", "indicators", marks=pytest.mark.slow)],
)
def test_an_index_does_not_give_a_withheld_group_away(cli, value, file, tmp_path):
    rows = counts().query("year == 2021").assign(deaths=12)
    few = (rows["sex"] == "female") & rows["district"].isin(["D4", "D6"])
    rows.loc[few, "deaths"] = 1
    rows["exposure"] = rows["deaths"] * np.resize([1000, 100, 10], len(rows))
    records = rows.loc[rows.index.repeat(rows["deaths"]), ["district", "year", "sex", "age"]]
    records.replace({"0-39": 20, "40-74": 60, "75+": 80}).to_csv(tmp_path / "d.csv", index=False)
    rows.drop(columns="deaths").to_csv(tmp_path / "people.csv", index=False)
    LOOKUP.to_csv(tmp_path / "imd.csv", index=False)
    run = cli(
        *("inequality", tmp_path / "d.csv", "--records", "--exposures", tmp_path / "people.csv"),
        *("--lookup", tmp_path / "imd.csv", "--over", "third", "--value", value),
        *("--out", tmp_path / "out"),
    )
    assert run.code == 0, run.err
    assert pd.read_csv(tmp_path / "out" / f"{file}.csv")[value].isna().sum() == 1
    written = pd.read_csv(tmp_path / "out" / "inequality.csv").set_index("sex")
    numbers = written[[*INDICES, "line_at_0", "line_at_1"]]
    assert numbers.loc["female"].isna().all()
    assert numbers.loc["male", ["sii", "line_at_0"]].notna().all()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    groups = page.partition("Midpoint")[2].partition("</table>")[0]
    assert "males" in groups
    assert "females" not in groups


def test_years_of_life_lost_have_an_index(deaths):
    lost = ph.yll(deaths, by="third")
    assert (100_000 * lost["yll"] / lost["person_years"]).tolist() == pytest.approx(lost["rate"])
    assert indices(ph.yll(deaths, by="third", whole=True), "third") == by_least_squares(
        lost, "asyr"
    )


@pytest.mark.parametrize(
    ("compare", "measure", "column", "value"),
    [
        (ph.compare_rates, ph.rates, "reference_value", "standardised_rate"),
        (ph.indicators, ph.indicators, "reference_e0", "e0"),
    ],
)
def test_areas_are_compared_with_a_looked_up_group(deaths, compare, measure, column, value):
    rows = compare(deaths, against={"third": 1}, by="district")
    assert rows[column].to_numpy() == pytest.approx(measure(deaths, by="third")[value][0])
    assert set(rows["against"]) == {"third 1"}
