"""Bad cells, absent rows, totals and omissions on their way to the tidy frame."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import premature_hier as ph
from premature_hier.tables.deaths import absent
from premature_hier.tables.deaths.tidy import tidy_deaths
from premature_hier.tables.layout import LabelledRows, Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import ABSENT, PART_YEAR

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

INF, NAN = np.inf, np.nan
EDGES = [0, 25, 50, 75, INF]


def rows(deaths, edges=EDGES, **columns):
    """Labelled rows of one series. None stands for an absent row."""
    labels = {"population": "A", "sex": "male", "year": 2000, "cause": "x"}
    numbers = {"age": np.array(edges[:-1], float), "width": np.diff(edges).astype(float)}
    blank = dict.fromkeys(["lower", "upper", "exposure"], NAN)
    frame = pd.DataFrame(labels | numbers | {"deaths": np.array(deaths, float)} | blank | columns)
    return frame[[count is not None for count in deaths]].astype({"year": "Int64"})


def people(size=1000.0, edges=EDGES, **labels):
    return rows([0] * (len(edges) - 1), edges, exposure=size, **labels).drop(columns="deaths")


def tidy(deaths, exposures=(), absent="unknown", ledger=None, **switches):
    def parts(frames):
        frame = pd.concat(frames, ignore_index=True)
        return [LabelledRows(frame, Layout((), np.arange(0), {}, **switches), "file")]

    ledger, known = ledger or Ledger(), parts(exposures) if exposures else []
    frame = tidy_deaths(parts(deaths), known, ledger, unstated="keep", absent=absent)
    ledger.announce()
    return frame


def rate(frame, **options):
    return ph.death_rate(frame, from_age=0, to_age=75, **options).iloc[0]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (rows([1, -2, 3, 4]), "deaths cannot be -2"),
        (rows([1, 2, 3, 4], lower=2.0), "outside their bounds"),
        (rows([1, NAN, 3, 4], fault=[None, "file: 'many' is no number.", None, None]), "'many'"),
        (pd.concat([rows([1, 2, 3, 4]), rows([None, 2, None, None])]), "age 25-49 twice"),
        (pd.concat([rows([1, 2], [0, 30, 60]), rows([3], [50, INF])]), "partly overlaps"),
    ],
)
def test_a_bad_cell_costs_its_table_with_all_its_causes(bad, message):
    good = [rows([1, 2, 3, 4], cause="y"), rows([5, 5, 5, 5], year=2001)]
    ledger = Ledger()
    frame = tidy([bad, *good], ledger=ledger)
    assert frame["year"].unique().tolist() == [2001]
    assert sum(each.deaths for each in ledger.left_out) == bad["deaths"].sum() + 10
    assert "Left out the table (A, male, 2000)" in " ".join(
        e.text for e in ledger.entries if e.loud
    )
    assert ph.yll(frame, year=2001)["complete"].item()
    with pytest.raises(ph.InputError, match=message):
        ph.yll(frame, year=2000)
    with pytest.raises(ph.InputError, match=message):
        tidy([bad])


def test_a_pool_that_lacks_a_table_is_marked(tmp_path):
    tables = [rows([1, 2, 3, 4], population=p, year=y) for p in "AB" for y in (2000, 2001)]
    frame = tidy([rows([1, -2, 3, 4]), *tables[1:]])
    assert ph.yll(frame, by="year")["complete"].tolist() == [False, True]
    assert ph.yll(frame)["complete"].all()
    pytest.importorskip("pyarrow")
    frame.to_parquet(tmp_path / "deaths.parquet")
    with pytest.raises(ph.InputError, match="cannot be -2"):
        ph.yll(pd.read_parquet(tmp_path / "deaths.parquet"), populations="A", year=2000)


def test_the_person_years_of_absent_rows_count_and_the_advice_completes_the_result():
    deaths, exposures = [rows([None, None, 3, 9])], [people()]
    frame = tidy(deaths, exposures)
    assert frame["omissions"].tolist() == [ABSENT, ABSENT, "", ""]
    with pytest.warns(ph.DataWarning, match="absent='zero'"):
        marked = rate(frame)
    assert np.isnan(marked["death_rate"]) and marked["omissions"] == "no rows at ages 0-49"
    again = ph.read_deaths(frame, absent="zero")
    pd.testing.assert_frame_equal(again, tidy(deaths, exposures, "zero"))
    assert again["deaths"].tolist() == [0, 0, 3, 9]
    assert (rate(again)["death_rate"], rate(again)["complete"]) == (0.001, True)


def test_a_suppressed_cell_stays_unknown_among_zeros():
    for exposures in ([], [people()], [people(edges=[0, 50, 75, INF])]):
        frame = tidy([rows([None, NAN, 3, None])], exposures, "zero")
        assert_allclose(frame["deaths"][-3:], [NAN, 3, 0])
        assert ph.yll(frame)["omissions"].item() == "1 suppressed or unknown count"


@pytest.mark.parametrize("absent", ["unknown", "zero"])
def test_a_year_without_any_row_counts_where_deaths_are_few(absent):
    exposures = [people(year=year) for year in range(1999, 2004)]
    few, many = ([rows([n, n, n, n], year=y) for y in (2000, 2002)] for n in (1, 50))
    pooled = rate(tidy(few, exposures, absent), by=[])
    assert_allclose(pooled["death_rate"], 6 / 9000 if absent == "zero" else NAN)
    assert pooled["complete"] == (absent == "zero")
    assert tidy(many, exposures, absent)["year"].unique().tolist() == [2000, 2002]


def test_a_district_without_deaths_counts_if_the_deaths_name_most_districts():
    def districts(named):
        deaths = [rows([1, 0, 0, 0], population=name) for name in named]
        return tidy(deaths, [people(population=name) for name in "ABC"], "zero")["population"]

    assert (set(districts("AB")), set(districts("A"))) == (set("ABC"), {"A"})


def test_a_cause_without_rows_is_a_zero_only_if_that_is_said_or_plausible():
    deaths = [rows([90] * 4, year=y) for y in (2000, 2001)] + [rows([20] * 4, cause="y")]
    exposures = [people(year=year) for year in (2000, 2001)]
    unknown, zero = (tidy(deaths, exposures, absent) for absent in ("unknown", "zero"))
    for frame in (unknown, zero):
        pooled = rate(frame, causes="y", by="cause")
        assert_allclose(pooled["death_rate"], 0.01 if frame is zero else NAN)
    rare = unknown.assign(deaths=unknown["deaths"] / 20)
    assert rate(rare, causes="y", by="cause")["death_rate"] == pytest.approx(0.0005)
    assert ph.yll(unknown, causes="y")["deaths"].tolist() == [80]
    assert ph.yll(zero, causes="y")["deaths"].tolist() == [80, 0]
    leading = ph.leading_causes(zero).set_index("cause")
    assert leading.loc["y", ["percent_change", "complete"]].tolist() == [-100, True]


def test_a_cause_without_rows_is_no_zero_where_the_causes_are_not_all_given():
    deaths = [rows([1] * 4, cause=cause) for cause in "xy"] + [rows([1] * 4, population="B")]
    frame = tidy([*deaths, rows([5] * 4, year=2001, cause="All causes")], absent="zero")
    assert ph.yll(frame, causes="y")["year"].tolist() == [2000, 2000]
    frame = tidy([*deaths, rows([1] * 4, year=2001)], absent="zero")
    leading = ph.leading_causes(frame).set_index(["population", "cause"])
    assert leading["complete"].to_dict() == {("A", "x"): True, ("A", "y"): True, ("B", "x"): False}


def test_zeros_hold_for_the_exposures_that_come_later():
    frame = tidy([rows([1, None, 1, 1], year=year) for year in (2000, 2002)], absent="zero")
    later = pd.concat(people(year=year) for year in (2000, 2001, 2002))
    pooled = rate(frame, by=[], exposures=later[["population", "sex", "year", "age", "exposure"]])
    assert (pooled["death_rate"], pooled["complete"]) == (pytest.approx(4 / 9000), True)


@pytest.mark.parametrize("label", ["Not stated", None])
def test_deaths_of_an_unknown_group_are_at_risk_only_where_there_are_people(label):
    groups = [(2000, "a"), (2000, label), (2001, "a"), (2001, label)]
    frame = tidy([rows([1] * 4, year=y, race=r) for y, r in groups], [people(race="a")])
    assert np.isnan(rate(frame, by=[])["death_rate"])
    assert rate(frame, by="year")["death_rate"] == pytest.approx(6 / 3000)


def test_a_publishers_zeros_hold_only_at_the_ages_that_it_gives():
    deaths = [rows([None, 1, 2, None], exposure=9.0), rows([None, 1, None, None], cause="y")]
    frame = tidy(deaths, zeros_absent=True)
    assert frame[["age", "deaths"]].to_numpy().tolist() == [[25, 1], [50, 2], [25, 1], [50, 0]]
    assert frame["exposure"].iloc[-1] == 9


def test_records_are_counted_and_their_absent_ages_are_zeros():
    ages = np.random.default_rng(0).integers(20, 100, 60)
    records = [rows([1], [age, age + 1]) for age in ages]
    frame = tidy(records, records=True)
    assert frame["deaths"].tolist() == np.bincount(ages, minlength=111).tolist()
    grouped = tidy(records, [people()], records=True)
    assert grouped["deaths"].tolist() == np.histogram(ages, EDGES)[0].tolist()
    assert ph.yll(grouped)["complete"].item()


def test_rows_that_differ_in_an_ignored_column_are_added_unless_one_is_their_total():
    levels = [rows([10, 20, 30, 40], exposure=5e3), rows([1, 2, 3, 4], exposure=1e3)]
    frame = tidy(levels, add_up=True)
    assert frame[["deaths", "exposure"]].sum().tolist() == [110, 24e3]
    sparse = tidy([levels[0], levels[1][1:]], add_up=True)
    assert_allclose(sparse["exposure"], [NAN, 6e3, 6e3, 6e3])
    with pytest.raises(ph.InputError, match="always the total of the others"):
        tidy([*levels, rows([11, 22, 33, 44])], add_up=True)


def test_deaths_of_unknown_sex_count_in_the_rate_of_both_and_add_no_people():
    deaths = [rows([10] * 4), rows([10] * 4, sex="female"), rows([None, 3, None, 1], sex="unknown")]
    frame = tidy([*deaths, rows([20, 23, 20, 21], sex="both")], [people(), people(sex="female")])
    assert frame["deaths"].sum() == 84
    both = rate(frame, sex="both")
    assert (both["death_rate"], both["complete"]) == (pytest.approx(63 / 6000), True)


@pytest.mark.parametrize(
    "total", [rows([30, 30, 30, 30], sex="both"), rows([55], [-1, INF])], ids=["sexes", "ages"]
)
def test_deaths_that_only_a_total_has_count_in_the_result(total):
    frame = tidy([rows([10] * 4), rows([10] * 4, sex="female"), total])
    assert ph.yll(frame, sex="both")["deaths"].item() == pytest.approx(
        120 if len(total) > 1 else 95
    )


@pytest.mark.parametrize("key", ["cause", "population", "district"])
def test_subtotals_are_checked_against_their_neighbours(key):
    levels = {"a": 1, "b": 2, "Total north": 3, "Subtotal south": 12, "c": 4, "d": 8, "Total": 15}
    assert tidy([rows([n] * 4, **{key: k}) for k, n in levels.items()])["deaths"].sum() == 60
    if key != "cause":  # whose parts the measures look for
        with pytest.warns(ph.DataWarning, match="'Total north' is worded as a total"):
            tidy([rows([n] * 4, **{key: k}) for k, n in (levels | {"Total north": 9}).items()])


def test_blank_labels_do_not_turn_into_numbers():
    frame = tidy([rows([1] * 4, sex=None, tier=tier) for tier in (1, NAN)])
    assert (frame["sex"].dtype, frame["tier"].dtype) == (object, "Int64")


def test_a_total_over_years_is_checked_and_dropped():
    years = [rows([1] * 4, year=year, period=str(year)) for year in (2000, 2001)]
    total = rows([1.5] * 4, year=None, period="Total")
    with pytest.warns(ph.DataWarning, match="it has 6 deaths and they have 8"):
        assert tidy([*years, total])["deaths"].sum() == 8
    alone = tidy([total])
    assert (alone["deaths"].sum(), "period" in alone) == (6, False)


def test_part_of_a_year_gets_no_exposures():
    deaths = [rows([8] * 4), rows([4] * 4, year=2001, omissions=f"{PART_YEAR} (to June)")]
    own = [each.assign(exposure=1000.0) for each in deaths]
    for frame in (tidy(own), tidy(deaths, [people(), people(year=2001)])):
        rates = ph.death_rate(frame, from_age=0, to_age=75)
        assert_allclose(rates["death_rate"], [0.008, NAN])
        assert PART_YEAR in rates["omissions"][1]
        assert np.isnan(rate(frame, year=2001)["death_rate"])
        assert rate(frame, by=[])["death_rate"] == 0.008


def test_exposures_are_matched_by_country_and_another_countrys_are_refused():
    deaths = [rows([1] * 4, population=name) for name in ("Sweden", "Norway")]
    exposures = [people(size, population=code) for code, size in (("NOR", 5.0), ("SWE", 9.0))]
    assert tidy(deaths, exposures)["exposure"].unique().tolist() == [9, 5]
    with pytest.raises(ph.InputError, match="'Sweden' and the exposures of 'NOR'"):
        tidy(deaths[:1], exposures[:1])


def test_exposures_are_added_only_over_what_divides_people():
    def exposure(key, levels):
        exposures = [people(size, **{key: level}) for level, size in levels.items()]
        return tidy([rows([1] * 4)], exposures)["exposure"][0]

    assert exposure("ethnicity", {"a": 60.0, "b": 50.0}) == 110
    assert exposure("ethnicity", {"a": 60.0, "b": 50.0, "Total": 100.0}) == 100
    with pytest.raises(ph.InputError, match="same people for each variant"):
        exposure("variant", {"low": 60.0, "high": 70.0})


def test_a_total_of_the_exposures_serves_the_same_total_of_the_deaths():
    exposures = [people(n, race=race) for race, n in {"a": 60.0, "b": 40.0, "Total": 100.0}.items()]
    assert tidy([rows([1] * 4, race="Total")], exposures)["exposure"][0] == 100


@pytest.mark.parametrize("records", [True, False])
def test_too_many_zeros_are_not_written_out_and_change_no_result(monkeypatch, records):
    rng = np.random.default_rng(0)
    deaths = pd.DataFrame(
        {
            "district": rng.choice(["North", "South", "East"], 600),
            "cause": rng.choice([f"C{code}" for code in range(10, 50)], 600),
            "age": np.where(rng.random(600) < 0.01, 999, rng.integers(0, 100, 600)),
        }
    )
    if not records:
        deaths = deaths.value_counts().reset_index(name="deaths")
    ages = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 90, 5)), "90+"]
    exposures = deaths[["district"]].drop_duplicates().merge(pd.Series(ages, name="age"), "cross")
    options = {"exposures": exposures.assign(exposure=900), "records": records}
    full = ph.read_deaths(deaths, **options)
    monkeypatch.setattr(absent, "MOST_ZEROS", 100)
    sparse = ph.read_deaths(deaths, **options)
    assert sparse.attrs["sparse"] and len(sparse) < len(full) / 3
    pd.testing.assert_frame_equal(ph.read_deaths(sparse), sparse)
    monkeypatch.undo()
    for measure, causes in ((ph.rates, ["C11", "C20-C29"]), (ph.yll, None)):
        by = "cause" if causes else "district"
        expected, result = (measure(frame, by=by, causes=causes) for frame in (full, sparse))
        assert expected["complete"].all()
        pd.testing.assert_frame_equal(*(x.select_dtypes(float) for x in (result, expected)))


def test_a_subtotal_that_its_neighbours_do_not_make_up_enters_no_sum():
    levels = {"a": 1, "b": 2, "Total north": 9, "c": 4}
    frame = tidy([rows([n] * 4, district=name) for name, n in levels.items()])
    assert ph.yll(frame)["complete"].tolist() == [True, True, False, True]
    assert not ph.yll(frame, by=[])["complete"].item()


@pytest.mark.parametrize("total", ["Gesamt", "Yhteensä"])
def test_a_total_in_any_language_is_never_added_to_its_parts(total):
    levels = {"North": 25, "South": 50, "East": 75, total: 150.25}
    frame = tidy([rows([n] * 4, region=name) for name, n in levels.items()])
    assert ph.yll(frame, by=[])["deaths"].item() == pytest.approx(600, abs=1)
