"""The real groups that the benchmarks fit."""

import os
import warnings
from functools import cache
from pathlib import Path

import premature_hier as ph
from premature_hier.studies.latam import paper_groups
from premature_hier.tables.selection import select

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PREMATURE_HIER_TEST_DATA", ROOT.parent / "shared")) / "data"
HIGH_INCOME = [
    *("AUT", "CAN", "CHE", "DEUTW", "DNK", "ESP", "FIN", "FRATNP"),
    *("GBRTENW", "ITA", "JPN", "NLD", "NOR", "SWE", "USA"),
]


def lambda_group(name):
    """The paper's input: each country's latest male table in LAMBdA."""
    tables = ph.read_life_tables(DATA / "lambda" / "LAMbDA_LF.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.DataWarning)
        return select(tables, populations=paper_groups()[name], sex="male", year="latest")


def un_group(populations, sex, year):
    return select(ph.sample_tables(), populations=populations, sex=sex, year=year)


@cache
def high_income(sex):
    """Every year of the paper's 15 high-income populations."""
    files = [DATA / "hmd" / f"{code}.{sex[0]}ltper_1x1.txt" for code in HIGH_INCOME]
    return ph.read_life_tables(files)


def us_states(years):
    return select(ph.read_life_tables(DATA / "usmdb"), year=years)


def timed_groups():
    """The two groups on which speed is measured."""
    return {
        "9 abridged tables": lambda_group("medium"),
        "15 single-year tables": high_income("both").query("year == 2011"),
    }
