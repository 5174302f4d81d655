"""Time and memory of reading deaths and life tables, beside pandas.read_csv, and tenfold.

Run: python benchmarks/reading.py
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from premature_hier import rates, read_deaths, read_life_tables, yll

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PREMATURE_HIER_TEST_DATA", ROOT.parent / "shared")) / "data"


def seconds(work, repeats):
    """Return the least CPU time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def resident_megabytes(path):
    """Return by how much reading deaths raises the peak memory of a fresh process, on Linux."""
    script = (
        "import sys, pandas\n"
        "from premature_hier import read_deaths\n"
        "def peak(): return int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
        "read_deaths(pandas.DataFrame({'age': ['0-4', '5+'], 'deaths': 1}))\n"
        "before = peak(); read_deaths(sys.argv[1]); print(peak() - before)"
    )
    return int(subprocess.check_output([sys.executable, "-c", script, path])) / 2**10


def write_deaths(path, regions):
    """Write a long tidy file: 45,600 rows a region."""
    ages = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
    levels = {
        "region": [f"Region {number}" for number in range(regions)],
        "sex": ["male", "female"],
        "year": range(2000, 2020),
        "cause": [f"{letter}{number}" for letter in "CIJ" for number in range(10, 30)],
        "age": ages,
    }
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rng = np.random.default_rng(1)
    pool = frame.groupby(["region", "sex", "year", "age"]).ngroup()
    frame["deaths"] = rng.poisson(30, len(frame))
    frame["population"] = rng.integers(50_000, 900_000, pool.max() + 1)[pool]
    frame.to_csv(path, index=False)
    return len(frame)


def measure_deaths(folder, regions):
    path = Path(folder, "deaths.csv")
    row = {"rows": write_deaths(path, regions), "file MB": path.stat().st_size / 2**20}
    row["read_csv s"] = seconds(lambda: pd.read_csv(path), 3)
    row["reader s"] = seconds(lambda: read_deaths(path), 3)
    row["ratio"] = row["reader s"] / row["read_csv s"]
    row["allocated / file"] = peak_megabytes(lambda: read_deaths(path)) / row["file MB"]
    row["resident / file"] = resident_megabytes(path) / row["file MB"]
    return row


def measure(files, repeats):
    def plain():
        return [pd.read_csv(file, sep=r"\s+", skiprows=2) for file in files]

    tables = read_life_tables(files)
    row = {"files": len(files), "rows": len(tables)}
    row["tidy again s"] = seconds(lambda tables=tables: read_life_tables(tables), repeats)
    del tables
    row["read_csv s"] = seconds(plain, repeats)
    row["reader s"] = seconds(lambda: read_life_tables(files), repeats)
    row["ratio"] = row["reader s"] / row["read_csv s"]
    row["peak MB"] = peak_megabytes(lambda: read_life_tables(files))
    return row


def write_records(folder, deaths):
    """Write a nation's records of three years, with 300 districts and 1,200 codes, and people."""
    rng = np.random.default_rng(1)
    codes = [f"{letter}{number / 10:04.1f}" for letter in "CIJK" for number in range(100, 700, 2)]
    common = 1 / np.arange(1, len(codes) + 1)
    sizes = pd.Series(rng.lognormal(size=300), [f"District {number}" for number in range(300)])
    sizes /= sizes.sum()
    age = rng.normal(75, 17, deaths).clip(0, 105).astype(int)
    records = {
        "date of death": rng.choice(pd.date_range("2019", "2021-12-31").astype(str), deaths),
        "district": rng.choice(sizes.index, deaths, p=sizes),
        "sex": rng.choice(["M", "F", "Unknown"], deaths, p=[0.5, 0.4995, 0.0005]),
        "age": np.where(rng.random(deaths) < 0.001, 999, age),
        "icd": rng.choice(rng.permutation(codes), deaths, p=common / common.sum()),
    }
    pd.DataFrame(records).to_csv(Path(folder, "records.csv"), index=False)
    ages = [*range(100), "100+"]
    levels = {"district": sizes.index, "sex": ["M", "F"], "year": range(2019, 2022), "age": ages}
    people = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    people["population"] = (people["district"].map(sizes) * deaths / 5).round() + 5
    people.to_csv(Path(folder, "people.csv"), index=False)


def measure_records(folder):
    """Read the records and take their rates. Run it in a fresh process, to know its memory."""
    row = {}

    def step(name, work):
        start = time.process_time()
        result = work()
        row[f"{name} s"] = time.process_time() - start
        row[f"{name} MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        return result

    records, people = Path(folder, "records.csv"), Path(folder, "people.csv")
    deaths = step("read", lambda: read_deaths(records, exposures=people, records=True))
    step("by district", lambda: rates(deaths, by="district"))
    step("by chapter", lambda: rates(deaths, by="cause", causes="icd_chapters"))
    step("yll", lambda: yll(deaths, by=["district", "cause"]))
    return {"records": deaths["deaths"].sum(), "rows": len(deaths)} | row


def main():
    rows = []
    for deaths in (1_000_000, 3_000_000):
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh,
        ):
            fresh.submit(write_records, folder, deaths).result()
            rows.append(fresh.submit(measure_records, folder).result())
    print(pd.DataFrame(rows).round(1).to_string(index=False), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure_deaths(folder, regions) for regions in (10, 100)]
    print(pd.DataFrame(rows).round(2).to_string(index=False), end="\n\n")
    if (workbook := DATA / "offices" / "stat_at_Jaehrliche_Sterbetafeln.ods").exists():
        print(f"{workbook.name}: {seconds(lambda: read_life_tables(workbook), 3):.2f} s\n")
    files = sorted((DATA / "hmd").glob("*ltper*.txt"))
    if not files:
        raise SystemExit(f"No HMD life tables in {DATA / 'hmd'}: set PREMATURE_HIER_TEST_DATA.")
    rows = [measure(files, repeats=3)]
    with tempfile.TemporaryDirectory() as folder:
        # A digit after the country's code makes each copy a population of its own.
        copies = [
            shutil.copy(file, Path(folder, file.name.replace(".", f"{copy}.", 1)))
            for copy in range(10)
            for file in files
        ]
        rows.append(measure(copies, repeats=1))
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
