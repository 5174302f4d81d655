"""What holds for every command: its help, its defaults, its folder, its pipes and its ending."""

import base64
import inspect
import io
import os
import re
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import premature_hier as ph
from premature_hier.cli.folder import Folder
from premature_hier.cli.main import COMMANDS, app
from premature_hier.cli.terminal import FLAGS
from premature_hier.errors import warn
from tests.waiting import until_sampling

COMMAND = [sys.executable, "-m", "premature_hier"]
NAMES = [command.__name__ for command in COMMANDS]
FUNCTIONS = {
    "fit": ph.fit,
    "groups": ph.compare_groupings,
    "indicators": ph.indicators,
    "latam": ph.latam,
    "mixture": ph.fit_mixture,
    "rates": ph.rates,
    "sensitivity": ph.sensitivity,
    "series": ph.fit_series,
    "trend": ph.joinpoint,
    "yll": ph.yll,
}


def options_of(name):
    arguments = app[name].assemble_argument_collection(parse_docstring=True)
    return [argument for argument in arguments if argument.show and not argument.children]


def test_every_option_has_help_and_every_respelt_one_exists(cli):
    options = [option for name in NAMES for option in options_of(name)]
    assert [option.name for option in options if not option.parameter.help] == []
    assert set(FLAGS.values()) <= {flag for option in options for flag in option.names}
    assert set(NAMES) <= set(cli("--help").out.split())
    assert "--min-count" in cli("rates", "--help").out


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_command_and_its_function_have_the_same_defaults(name):
    arguments = inspect.signature(FUNCTIONS[name]).parameters
    defaults = {o.field_info.name: o.field_info.default for o in options_of(name)}
    shared = {key: value for key, value in defaults.items() if key in arguments and value}
    assert shared == {key: arguments[key].default for key in shared}
    assert (
        defaults["min_count"] == inspect.signature(ph.write_report).parameters["min_count"].default
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit", "requires an argument"),
        ("fit a.csv --sed 1", "--seed"),
        ("fit a.csv --seed 1.5", "not a whole number"),
        ("fit a.csv --min-count -1", "--min-count"),
        ("fot", "Unknown command"),
    ],
)
def test_a_slip_in_the_options_exits_with_2(cli, arguments, message):
    run = cli(*arguments.split())
    assert (run.code, run.out) == (2, "") and message in run.err


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    "arguments",
    [
        "latam --groups GROUPS --setup anchored --draws 20",
        "fit TABLES --year 2010 --draws 20 --peers Cuba --by-age",
        "sensitivity TABLES --year 2010 --alternative min_age=20 --draws 20",
        "groups TABLES --year 2010 --n-groups 2 --min-size 1 --fit --no-belonging --draws 20",
        "series TABLES --years 2000,2010 --draws 20",
        "indicators TABLES --year 2010 --ranks",
        "mixture TABLES --year 2010 --population Chile",
        "rates DEATHS --against 2010",
        "yll DEATHS",
        "gap TABLES --year 2010 --population Chile --population Panama",
        "trend SERIES --target",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_a_command_claims_and_writes_its_tables_its_figures_and_a_page(
    cli, stan, drawing, tables, deaths, out, tmp_path, monkeypatch, arguments
):
    files = {"TABLES": tables, "DEATHS": deaths}
    files |= {"GROUPS": tmp_path / "groups.toml", "SERIES": tmp_path / "rates.csv"}
    files["GROUPS"].write_text('pair = ["Chile", "Panama"]')
    rates = (f"{sex},{2010 + i},{100 - 2 * i + i % 2}" for sex in "MF" for i in range(9))
    files["SERIES"].write_text("\n".join(["sex,year,value", *rates]))
    claimed = {"results.xlsx", "report.html", "checkpoints"}
    monkeypatch.setattr(
        Folder, "claim", lambda _, *names, **__: claimed.update(*map(str.split, names))
    )
    run = cli(*(files.get(word, word) for word in arguments.split()), "--out", out)
    assert run.code == 0 and "was left out" not in run.err, run.err
    assert {path.name for path in out.glob("[!.]*")} <= claimed
    text = (out / "report.html").read_text(encoding="utf-8")
    embedded = {base64.b64decode(image) for image in re.findall(r'base64,([^"]+)', text)}
    assert embedded == {path.read_bytes() for path in out.glob("*.png")} != set()
    sheets = pd.read_excel(out / "results.xlsx", sheet_name=None, engine="calamine")
    lengths = [len(pd.read_csv(path)) for path in out.glob("*.csv")]
    assert sorted(map(len, list(sheets.values())[1:])) == sorted(lengths) != []


def test_a_closed_pipe_costs_neither_the_results_nor_the_exit_code(deaths, out):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        for arguments in (["--help"], ["tables", deaths, "--csv", "--out", out]):
            run = subprocess.run([*COMMAND, *arguments], stdout=pipe, stderr=pipe, check=False)
            assert run.returncode == 0
    assert (out / "deaths.csv").exists()


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="it needs /dev/full")
def test_output_that_a_full_disk_loses_is_an_error():
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        command = [*COMMAND, "--version"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert run.returncode == 1
    assert run.stderr.splitlines() == ["Error: [Errno 28] No space left on device"]


@pytest.mark.parametrize("csv", [True, False])
def test_csv_is_utf_8_and_text_survives_any_code_page(cli, deaths, tmp_path, monkeypatch, csv):
    text = deaths.read_text().replace("Chile", "Łódzkie")
    (file := tmp_path / "deaths.csv").write_text(text, encoding="cp1250")
    stream = io.TextIOWrapper(printed := io.BytesIO(), encoding="ascii", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", stream)
    assert cli("rates", file, "--encoding", "cp1250", f"--csv={csv}").code == 0
    assert ("Łódzkie".encode() if csv else rb"\u0141\xf3dzkie") in printed.getvalue()
    assert (b"\r" not in printed.getvalue()) == csv


@pytest.mark.filterwarnings("always")
def test_no_warning_is_printed_twice(cli, tables, monkeypatch):
    def repeating(*given, read=ph.read_life_tables, **named):
        warn("Mind from_age=.")
        warn("Mind from_age=.", ph.ConvergenceWarning)
        return read(*given, **named)

    monkeypatch.setattr(ph, "read_life_tables", repeating)
    assert cli("gap", tables).err.count("Warning: Mind --from-age.") == 1


def test_running_out_of_memory_is_explained(cli, tables, monkeypatch):
    monkeypatch.setattr(ph, "read_life_tables", lambda *given, **named: bytearray(2**62))
    run = cli("gap", tables)
    assert run.code == 1 and "not enough memory" in run.err


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize("name", ["SIGTERM", pytest.param("SIGINT", marks=pytest.mark.slow)])
def test_stopping_real_fits_leaves_no_process_or_file(tables, out, tmp_path, name):
    (temporary := tmp_path / "tmp").mkdir()
    command = [*COMMAND, "series", tables, "--draws", "1000000", "--out", out]
    env = os.environ | {"TMPDIR": str(temporary)}
    with psutil.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
        until_sampling(process, temporary)
        chains = process.children()
        process.send_signal(signal.Signals[name])
        printed = process.communicate(timeout=120)[1]
    assert process.returncode == 128 + signal.Signals[name]
    assert "run the same command" in printed and "Traceback" not in printed
    assert chains and not any(chain.is_running() for chain in chains)
    assert list(temporary.iterdir()) == []
