"""WHO's deaths with the UN's people."""

import io

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.labels.places import who_countries

pytestmark = [
    pytest.mark.usefixtures("un_cache"),
    pytest.mark.filterwarnings("ignore::premature_hier.DataWarning"),
]

CODES = {name: code for code, name in who_countries().items()}


def who_rows(name, year=2019, share=1.0, *, like=None, part=""):
    """A `share` of the deaths of the stand-in's people, as WHO gives them: half from each cause."""
    rows = []
    for number, sex in enumerate(["male", "female"], 1):
        dx = ph.un_tables(like or name, sex=sex, year=min(year, 2023))["dx"].to_numpy()
        deaths = np.round(share / 2 * np.r_[dx[:2], 0, 0, 0, dx[2:-2], dx[-2:].sum(), 0])
        for cause, times in [("AAA", 2), ("I219", 1), ("C349", 1)]:
            row = {"Country": CODES[name], "Admin1": "", "SubDiv": part, "Year": year}
            row |= {"List": "104", "Cause": cause, "Sex": number, "Frmat": "00"}
            counts = enumerate(times * np.r_[deaths.sum(), deaths], 1)
            rows.append(row | {f"Deaths{place}": count for place, count in counts})
    return pd.DataFrame(rows)


def rates_of(deaths, people):
    rows = ph.rates(deaths, exposures=people, to_age=np.inf, sex="male")
    return rows.set_index(["population", "year"])


def test_whos_names_and_ages_meet_the_uns_in_a_frame_or_a_file(un_files):
    names = ["Bolivia", "Turkey", "Hong Kong SAR", "Czech Republic", "Venezuela"]
    deaths = pd.concat([*map(who_rows, names), who_rows("Cyprus"), who_rows("Peru", share=0.3)])
    rows = rates_of(deaths, ph.un_populations(year=2019))
    # The death rate of a stationary population is 1 / e0.
    e0 = ph.un_tables(names, sex="male", year=2019).query("age == 0")["ex"]
    assert rows.loc[names, "crude_rate"].tolist() == pytest.approx(list(1e5 / e0), rel=1e-3)
    pd.testing.assert_frame_equal(rows, rates_of(deaths, un_files["populations"]))


def test_deaths_that_are_not_of_all_the_uns_people_have_no_rate():
    deaths = [who_rows("Chile"), who_rows("Peru", share=0.5), who_rows("Cyprus")]
    deaths += [who_rows("Brazil", part="A30"), who_rows("Chile", 2024)]
    deaths += [who_rows("United Kingdom, Scotland", like="GBR")]
    with pytest.warns(ph.DataWarning, match="Cyprus in 2019, Peru in 2019 are not those of all"):
        rows = rates_of(pd.concat(deaths), ph.un_populations(year=[2019, 2023]))
    assert len(rows) == 6 and rows["crude_rate"].dropna().index.tolist() == [("Chile", 2019)]
    assert "the north" in rows.loc[("Cyprus", 2019), "omissions"]
    assert "% of those at the UN's rates" in rows.loc[("Peru", 2019), "omissions"]


def test_one_cause_is_judged_by_the_total_that_it_was_read_with():
    deaths = ph.read_deaths(pd.concat([who_rows("Chile"), who_rows("Peru", share=0.5)]))
    rows = rates_of(deaths[deaths["icd"].str.startswith("I")], ph.un_populations(year=2019))
    assert rows["crude_rate"].notna().to_dict() == {("Chile", 2019): True, ("Peru", 2019): False}


def test_the_users_own_people_are_trusted_beside_the_uns():
    people = pd.DataFrame(ph.un_populations("Cyprus", year=2019).to_dict("list"))
    deaths = pd.concat([who_rows("Cyprus"), who_rows("Peru", share=0.5)])
    rows = rates_of(deaths, [people, ph.un_populations("Peru", year=2019)])
    assert rows["crude_rate"].notna().to_dict() == {("Cyprus", 2019): True, ("Peru", 2019): False}


def test_a_country_that_did_not_report_gets_no_zeros():
    deaths = ph.read_deaths(pd.concat(map(who_rows, ["Chile", "Peru"])))
    people = ph.un_populations(["Chile", "Peru", "Holy See"], year=2019)
    for source in (deaths, pd.DataFrame(deaths.to_dict("list"))):
        assert set(ph.read_deaths(source, exposures=people)["population"]) == {"Chile", "Peru"}


def test_the_command_takes_un_for_the_people(cli, tmp_path):
    who_rows("Chile").to_csv(path := tmp_path / "Morticd10_part6", index=False)
    run = cli("rates", path, "--exposures", "un", "--sex", "male", "--to-age", "inf", "--csv")
    rate = rates_of(path, ph.un_populations("Chile"))["crude_rate"].item()
    assert pd.read_csv(io.StringIO(run.out))["crude_rate"].item() == pytest.approx(rate)


def test_a_fit_speaks_of_the_chosen_countries_alone(cli, stan, tmp_path):
    rows = [who_rows(name, like="Chile") for name in ("Chile", "Cyprus", "Grenada", "Rodrigues")]
    rows = pd.concat(rows)
    rows.to_csv(path := tmp_path / "Morticd10_part6", index=False)
    command = "series", path, "--exposures", "un", "--sex", "male", "--population", "Chile"
    run = cli(*command, "--checkpoint", tmp_path / "kept")
    assert run.code == 0 and "Warning" not in run.err
    run = cli("fit", *command[1:], "--population", "CYP")
    error = run.err.splitlines()[-1]
    assert run.code == 2 and "no life table for Cyprus" in error and "the north" in error
    assert "too small" not in error
