import gzip
import hashlib
import io
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.files import checksum
from premature_hier.tables import downloads, un_copy
from premature_hier.tables.downloads import data_dir, fetch_lambda
from tests import un_files

CONTENT = b"Year,Age\r2005,0\r"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback server in the publishers' place, and an empty cache."""
    state = SimpleNamespace(status=200, body=b"", lost=0, requests=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            if state.status is None:  # hang up without an answer
                return
            self.send_response(state.status)
            self.send_header("Content-Length", str(len(state.body) + state.lost))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *arguments):
            pass

    def serving(download, body):
        state.body, url = body, f"http://127.0.0.1:{http.server_port}/{download.name}"
        return replace(download, url=url, sha256=hashlib.sha256(body).hexdigest())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        state.serving = serving
        yield state
        http.shutdown()


@pytest.fixture
def lambda_file(server, monkeypatch):
    monkeypatch.setattr(downloads, "LAMBDA", server.serving(downloads.LAMBDA, CONTENT))
    return downloads.LAMBDA


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "tables.csv.gz"
    un_files.write(un_files.life_tables(un_files.locations()[:9], [2022, 2023]), path)
    return path.read_bytes()


@pytest.fixture
def un_file(server, packed, monkeypatch):
    download = server.serving(un_copy.FILES["life_tables"], packed)
    monkeypatch.setitem(un_copy.FILES, "life_tables", download)
    return download


def supply(name, content):
    data_dir().mkdir(parents=True, exist_ok=True)
    (data_dir() / name).write_bytes(content)
    return data_dir() / name


def kept():
    return [p.name for p in data_dir().rglob("*") if p.is_file() and p.suffix != ".lock"]


def test_a_file_is_downloaded_once(server, lambda_file, capsys):
    assert fetch_lambda().read_bytes() == CONTENT
    assert fetch_lambda().read_bytes() == CONTENT
    assert server.requests == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_damaged_download_is_replaced(lambda_file):
    fetch_lambda().write_bytes(CONTENT[:5])
    assert fetch_lambda().read_bytes() == CONTENT


def test_the_pinned_checksum_is_that_of_the_papers_input(shared):
    assert checksum(shared / "data/lambda/LAMbDA_LF.csv") == downloads.LAMBDA.sha256


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"body": b"<html>"}, "checksum of what came differs"),
        ({"status": 404}, "answered 404"),
        ({"status": None}, "connection failed"),
        ({"lost": 1000}, "was cut|checksum"),
    ],
)
def test_a_failure_keeps_nothing_and_its_advice_works(server, un_file, packed, fault, message):
    vars(server).update(fault)
    with pytest.raises(OSError, match=message) as failure:
        ph.un_tables()
    assert un_file.url in str(failure.value) and f"folder {data_dir()} " in str(failure.value)
    assert kept() == []
    supplied = supply(un_file.name, packed)
    assert len(ph.un_tables("Albania", sex="male", year=2023)) == 22
    assert supplied.read_bytes() == packed and server.requests == 1


def test_only_the_copy_is_kept_and_later_calls_need_no_network(server, un_file):
    first = ph.un_tables()
    server.status = None
    assert ph.un_tables().equals(first)
    assert server.requests == 1 and kept() == ["un_life_tables_2024.zip"]


@pytest.mark.parametrize("damage", ["emptied", "cut", "overwritten"])
def test_a_damaged_copy_is_made_again(server, un_file, damage):
    first, path = ph.un_tables(), un_copy.UnCopy("life_tables").path
    whole = path.read_bytes()
    overwritten = whole[:-2000] + bytes(50) + whole[-1950:]
    path.write_bytes({"emptied": b"", "cut": whole[:-2000], "overwritten": overwritten}[damage])
    assert ph.un_tables().equals(first)
    assert server.requests == 2


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_another_file_by_hand_is_used_with_a_warning_while_it_is_there(un_file, packed, suffix):
    original = ph.un_tables()
    revised = gzip.decompress(packed).replace(b"Albania", b"Shqiperia")
    supplied = supply(un_file.name.removesuffix(".gz") + suffix, revised)
    with pytest.warns(ph.DataWarning, match=hashlib.sha256(revised).hexdigest()[:12]):
        assert "Shqiperia" in set(ph.un_tables()["population"])
    assert supplied.read_bytes() == revised
    supplied.unlink()
    assert ph.un_tables().equals(original)


@pytest.mark.parametrize("fault", ["cut", "unpacked and cut", "a page", "empty"])
def test_a_broken_file_by_hand_is_refused_and_left_alone(server, un_file, packed, fault):
    content = {"cut": packed[:-500], "unpacked and cut": gzip.decompress(packed)[:-500]}
    content |= {"a page": b"<html>Sign in</html>", "empty": b""}
    supplied = supply(un_file.name, content[fault])
    with pytest.raises(ph.InputError, match=r"cut short.*Replace it with http"):
        ph.un_tables()
    assert supplied.read_bytes() == content[fault] and server.requests == 0


def test_two_processes_at_once_share_one_download(server, un_file):
    script = (
        "import premature_hier as ph; from premature_hier.tables.un_copy import FILES, Download;"
        f"FILES['life_tables'] = {un_file!r}; print(len(ph.un_tables('Albania')))"
    )
    command = [sys.executable, "-c", script]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [run.communicate()[0].strip() for run in runs] == ["132", "132"]
    assert server.requests == 1


def test_a_cache_that_cannot_be_written_is_named(un_file, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(OSError, match=r"cannot be kept in .*PREMATURE_HIER_CACHE"):
        ph.un_tables()


def test_an_odd_table_costs_only_itself(un_file, packed):
    rows = pd.read_csv(io.BytesIO(gzip.decompress(packed)))
    numbers, old = list(un_files.DECIMALS), rows["AgeGrpStart"] == 100
    rows.loc[rows["Location"] == "Holy See", numbers] = np.nan
    rows.loc[(rows["Location"] == "Albania") & (rows["Time"] == 2022) & old, "ax"] = -1
    rows.loc[(rows["Location"] == "Afghanistan") & old, ["mx", "ex", "ax"]] = np.nan
    un_files.write(rows, supply(un_file.name, b""))
    with pytest.warns(ph.DataWarning) as warnings:
        tables = ph.un_tables(sex="male")
        assert len(ph.indicators(tables, populations="Afghanistan")) == 2
    told = " ".join(str(warning.message) for warning in warnings)
    assert "Holy See" in told and "Albania, male, 2022" in told
    assert tables.query("population == 'Albania'")["year"].unique().tolist() == [2023]


def test_the_copy_loses_no_digit():
    rng = np.random.default_rng(1)
    columns = np.array([rng.uniform(0, 10**d, 500).round(8 - d) for d in range(9)])
    columns[3, 7], columns[8, 0] = np.nan, -1
    np.testing.assert_array_equal(un_copy._unpacked(un_copy._packed(columns), 9), columns)
