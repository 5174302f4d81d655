import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import read_groups
from tests.fakes import STUCK, fake_fit, fake_fits

pytestmark = pytest.mark.filterwarnings("default::premature_hier.errors.ConvergenceWarning")

FOUR = [f"--population={name}" for name in ("Italy", "Sweden", "El Salvador", "Guatemala")]
FEW = "--draws", 20


def words(text):
    return " ".join(text.split())


def test_fit_prints_and_writes_what_the_function_gives(cli, small_tables, small_fit, tmp_path, out):
    small_tables[["population", "age", "dx"]].to_csv(file := tmp_path / "t.csv", index=False)
    run = cli("fit", file, "--label", "sex=male", "--seed", 1, "--out", out)
    assert run.code == 0 and "3 populations, male" in run.out
    written = pd.read_csv(out / "alpha.csv")["mean"]
    assert list(written) == pytest.approx(list(small_fit.summary()["mean"]), abs=0.005)
    assert f"{written[0]:.3f}" in run.out
    assert ph.load(out / "fit.nc").seed == 1


def test_a_fit_takes_the_models_options_and_renews_its_own_reference(cli, stan, tables, out):
    command = "fit", tables, "--year", 2010, *FEW, "--out", out, "--force"
    cli(*command)
    stan.answer = lambda plan: fake_fit(plan, problems=[STUCK])
    model = "--priors", "anchored", "--prior", "gap=25", "--sample-size", 500
    assert cli(*command, *model, "--reference", out / "fit.nc").code == 3
    fit, written = ph.load(out / "fit.nc"), pd.read_csv(out / "alpha.csv")
    assert (fit.priors.gap, fit.settings["reference"]) == (25, "an earlier fit")
    assert set(zip(written["converged"], written["sample_size"], strict=True)) == {(False, 500)}


def test_parts_add_up_and_are_shown_under_new_names(cli, stan, tables, deaths, out):
    asked = "--population", "Chile", "--year", 2010, "--deaths", deaths, "--by-age"
    run = cli("fit", tables, *asked, "--name", "chile=Chili", *FEW, "--out", out)
    assert run.code == 0 and "Chili" in run.out and "Chile" not in run.out
    for part in ("age", "cause"):
        rows = pd.read_csv(out / f"by_{part}.csv")
        assert set(rows["population"]) == {"Chile"}
        assert rows["alpha"].sum() == pytest.approx(pd.read_csv(out / "alpha.csv")["mean"].item())


@pytest.mark.parametrize(("size", "records"), [(4, False), (5, False), (5, True)])
def test_five_populations_are_ranked_under_the_other_measures(cli, stan, out, size, records):
    rows = ph.sample_tables().query("sex == 'male' and year == 2010")
    rows = rows[rows["population"].isin(rows["population"].unique()[:size])]
    if records:
        rows = rows.assign(deaths=rows["dx"].round(), derived_from="death records")
    rows.to_csv(file := out.with_name("tables.csv"), index=False)
    run, ranked = cli("fit", file, *FEW, "--out", out), size == 5 and not records
    assert run.code == 0 and ("rank correlation" in words(run.out)) == ranked
    assert (out / "measures.csv").exists() == (out / "approaches.png").exists() == ranked
    assert ("Deaths under 65" in (out / "report.html").read_text(encoding="utf-8")) == ranked


def test_deaths_that_do_not_suit_the_fit_do_not_cost_it(cli, stan, tables, deaths, out):
    run = cli("fit", tables, "--year", 2000, "--deaths", deaths, *FEW, "--out", out)
    assert run.code == 2 and "The other results are complete" in run.err
    assert len(ph.load(out / "fit.nc").summary()) == 3


def test_advice_on_the_deaths_names_their_own_flag(cli, tables, deaths):
    run = cli("fit", tables, "--deaths", deaths, "--deaths-sheet", "A")
    assert run.code == 2 and "--deaths-sheet A was given" in run.err


@pytest.mark.parametrize("command", ["fit", "series", "sensitivity"])
def test_peers_join_the_group_and_may_be_its_reference(cli, stan, tables, out, command):
    group = "--population", "chile", "--population", "Cuba"
    peers = "--peers", "cuba", "--against", "Panama", "--peers", "panama", "--reference", "peers"
    more = {"fit": ["--year", 2010], "series": ["--change", "2000-2010"]}.get(command)
    more = more or ["--year", 2010, "--alternative", "min_age=20"]
    run = cli(command, tables, *group, *peers, *more, *FEW, "--out", out)
    assert run.code == 0 and "the mean of Cuba and Panama" in words(run.out)
    assert set(pd.read_csv(out / "differences.csv")["population"]) == {"Chile"}
    if command == "series":
        assert pd.read_csv(out / "change.csv").loc[0, ["start", "end"]].tolist() == [2000, 2010]


def test_a_refit_that_did_not_converge_marks_the_change(cli, stan, tables, tmp_path):
    stan.answer = fake_fits(
        lambda plan: (plan.group.tables[0].year, len(plan.group)), stuck=[(2010, 2)]
    )
    rows = pd.read_csv(tables).query("year < 2020 and (year > 2000 or population != 'Cuba')")
    rows.to_csv(tmp_path / "entering.csv", index=False)
    run = cli("series", tmp_path / "entering.csv", *FEW)
    assert run.code == 3 and "NOT CONVERGED" in run.out
    assert f"The fits are kept in {tmp_path / 'cache'}" in run.err


def test_sensitivity_takes_alternatives_and_marks_a_failed_one(cli, stan, tables, out):
    stan.answer = fake_fits(lambda plan: plan.priors.gap, failing=[3])
    own = "--alternative", "priors=anchored, gap=2,leave-out=panama", "--alternative", "gap=3"
    run = cli("sensitivity", tables, "--year", 2010, *own, *FEW, "--out", out)
    assert run.code == 3 and "Stan stopped" in run.err
    assert any((plan.priors.gap, len(plan.group)) == (2, 2) for plan in stan.plans)
    assert not pd.read_csv(out / "sensitivity.csv")["complete"].any()


def test_suggested_groups_can_be_fitted_from_their_own_folder(cli, stan, out):
    males = "--sex", "male", "--year", 2010, "--out", out
    assert cli("groups", *FOUR, *males, "--min-size", 2, "--seed", 1).code == 0
    expected = {"group 1": ["Italy", "Sweden"], "group 2": ["El Salvador", "Guatemala"]}
    assert read_groups(out / "groups.csv") == expected
    fitting = "--groups", out / "groups.csv", "--no-belonging", *FEW
    assert cli("groups", *males, *fitting, "--force").code == 0
    assert ph.load(out / "groupings.nc").groups == expected
    assert (out / "evidence.csv").exists()


def test_several_years_show_the_moves(cli, out):
    cli(
        "groups", *FOUR, "--sex=male", "--min-size=2", "--seed=1", "--years=1950,2010", "--out", out
    )
    assert {"Italy", "Sweden"} <= set(pd.read_csv(out / "moves.csv")["population"])


def test_joint_groups_are_written(cli, out):
    short = "--sex", "male", "--year", 2010, "--chains", 1, *FEW, "--seed", 1
    run = cli("groups", *FOUR, *short, "--joint", 2, "--out", out)
    assert run.code == 3 and "NOT CONVERGED" in run.out
    joint = ph.load(out / "joint.nc")
    assert read_groups(out / "groups.csv") == joint.groups
    written = pd.read_csv(out / "joint_memberships.csv", index_col="population")
    pd.testing.assert_frame_equal(written, joint.membership(), check_names=False, atol=1e-5)


def test_latam_gives_alpha_beside_the_published(cli, stan, tmp_path, out):
    (tmp_path / "g.toml").write_text('mine = ["el salvador", "Guatemala", "Nicaragua"]')
    run = cli("latam", "--groups", tmp_path / "g.toml", "--setup", "paper", "--full", "--out", out)
    rows = pd.read_csv(out / "alpha.csv")
    assert list(rows["published"]) == [0.335, 0.241, 0.263]
    assert f"{rows['lower'][0]:.3f}–{rows['upper'][0]:.3f}" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit FILE --year 2010 --population Panamma", "Did you mean Panama"),
        ("fit FILE --prior gap=wide", "--prior needs a plain number"),
        ("fit FILE --year 2010 --sample-size Panama=10", "no number for Chile"),
        ("fit FILE --label male", "KEY=VALUE"),
        ("fit FILE --cause I21", "need --deaths"),
        ("fit FILE --reference peers", "name each with --peers"),
        ("fit FILE --titles", "no file has a title"),
        ("series FILE --change 2000-2005", "two years of the series, such as 2000-2020"),
        ("series FILE --name Peru=X", "population for --name"),
        ("series FILE --population Cuba --peers Cuba", "peers are the whole group"),
        ("sensitivity FILE --alternative anchored", "KEY=VALUE"),
        ("sensitivity FILE --alternative gap=15,gap=25", "twice"),
        ("sensitivity FILE --year 2010 --alternative leave_out=Korea,Republic", "'Korea,Republic'"),
        ("groups --groups g.toml --n-groups 3", "--n-groups: only for finding"),
        ("groups --groups g.toml --joint 2", "--joint: only for finding"),
        ("groups --joint 2 --min-size 2", "--min-size: only for suggesting"),
        ("groups --joint 3-2", "--joint takes a number of groups"),
        ("groups --joint 1-2 --fit", "Give --joint a single number"),
        ("groups --joint 2 --reference Italy", "takes no --reference"),
        ("groups --years 1950,2010 --fit", "--fit and --year go together"),
        ("groups --year 2010", "--sex"),
        ("latam --label sex=male", "--data FILE"),
    ],
)
def test_bad_input_is_refused_before_any_fit(cli, stan, tables, arguments, message):
    run = cli(*(tables if word == "FILE" else word for word in arguments.split()))
    assert (run.code, stan.plans) == (2, []) and message in run.err
