"""Time and memory of the UN's files by name, from a server on loopback, and a study made with them.

The files are stand-ins of the real shape and size: 555 places, of which 237 are countries.

Run: python -m benchmarks.un
"""

import functools
import multiprocessing
import os
import resource
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd

import premature_hier as ph
from premature_hier.files import checksum
from premature_hier.tables import downloads, un_copy
from tests import un_files

COUNTRIES, PLACES = 237, 555

STUDY = """
import premature_hier as ph

countries = ["Argentina", "Brazil", "Chile", "Colombia", "Costa Rica",
             "Ecuador", "Mexico", "Panama", "Peru", "Uruguay"]
tables = ph.un_tables(countries, sex="male", year=range(2019, 2024))
series = ph.fit_series(tables, seed=1)
ph.plots.alpha_over_time(series, of="years_lost").save("years_lost.png")
ph.format_table(series, "years_lost.md", quantities="years_lost", across="year")
print(series.change(2019, 2023)["years_lost"])
"""
CALLS = {
    "first un_tables, with the download": "ph.un_tables('Chile')",
    "ten countries, five years": "ph.un_tables('ARG BOL BRA CHL COL CRI ECU MEX PER URY'.split(), "
    "year=range(2019, 2024))",
    "every country and year": "ph.un_tables()",
    "first un_populations, with the download": "ph.un_populations('Chile')",
    "every country's people": "ph.un_populations()",
    "the file of tables by its path": "ph.read_life_tables(next(served.glob('*Life_Table*')))",
    "the study, without Stan's own time": STUDY,
}


def write_files(served):
    places = un_files.locations()
    sources = [source for _, codes, source in places if codes]
    further = range(PLACES - len(places))
    codes = ["ZZZ ZZ" if len(sources) + n < COUNTRIES else "" for n in further]
    places += [(f"Place {n}", codes[n], sources[n % len(sources)]) for n in further]
    tables = un_files.life_tables(places, range(1950, 2024))
    people = un_files.populations(tables)
    # The projections, to 2100, repeat the estimates.
    people = pd.concat(people.assign(Time=people["Time"] + shift) for shift in (0, 74, 148))
    people = people[people["Time"] <= 2100].sort_values("LocID", kind="stable")
    rows = {"life_tables": tables, "populations": people}
    for kind, download in un_copy.FILES.items():
        un_files.write(rows[kind], served / download.name, level=6)


def measure(code, served, files, folder):
    """Run some code in this fresh process, which downloads from loopback into the `folder`."""
    un_copy.FILES.update(files)
    downloads.data_dir = lambda: folder / "data"
    os.chdir(folder)
    start = time.process_time()
    exec(code, {"ph": ph, "served": served})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    return {"CPU s": time.process_time() - start, "peak MB": peak}


def fresh(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(work, *arguments).result()


def main(folder):
    os.environ["no_proxy"] = "127.0.0.1"
    (served := folder / "served").mkdir()
    fresh(write_files, served)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=served)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        files = {
            kind: replace(
                download,
                url=f"http://127.0.0.1:{server.server_port}/{download.name}",
                sha256=checksum(served / download.name),
            )
            for kind, download in un_copy.FILES.items()
        }
        rows = {name: fresh(measure, code, served, files, folder) for name, code in CALLS.items()}
        server.shutdown()
    print(pd.DataFrame(rows).T.round(1).to_string(), end="\n\n")
    for path in [*served.iterdir(), *folder.glob("data/*.zip")]:
        print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
