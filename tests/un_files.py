"""Stand-ins for the UN's two files, with their columns and their odd names.

The numbers are not the UN's. Rates are those of `sample_tables`, carried to the years between and
after its own. Each country has the stationary population of 100,000 births a year of each sex.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.files import checksum
from premature_hier.tables import complete, downloads, un_copy
from premature_hier.tables.labels import places

YEARS = [2010, 2019, 2020, 2021, 2022, 2023]
SEXES = {"Male": "male", "Female": "female", "Total": "both"}
DECIMALS = {
    "mx": 8,
    "qx": 8,
    "px": 8,
    "lx": 3,
    "dx": 3,
    "Lx": 3,
    "Sx": 8,
    "Tx": 3,
    "ex": 4,
    "ax": 6,
}
SPELLINGS = {
    "BOL": "Bolivia (Plurinational State of)",
    "CZE": "Czechia",
    "HKG": "China, Hong Kong SAR",
    "KOR": "Republic of Korea",
    "PRK": "Dem. People's Republic of Korea",
    "TUR": "Türkiye",
    "USA": "United States of America",
    "VEN": "Venezuela (Bolivarian Republic of)",
}
# Places that the sample lacks, each with the rates of one that it has. Two regions share a name.
FURTHER = [
    ("World", "", "Brazil"),
    ("Latin America and the Caribbean", "", "Peru"),
    ("Latin America and the Caribbean", "", "Peru"),
    ("Micronesia", "", "Fiji"),
    ("Micronesia (Fed. States of)", "FSM FM", "Samoa"),
    ("Kosovo (under UNSC res. 1244)", "XKX XK", "Albania"),
    ("Holy See", "VAT VA", "Italy"),
]


def locations():
    """Return each place's name, its ISO codes, and the sample's name for the rates that it gets."""
    codes = {name: " ".join(codes.split()[:2]) for codes, name, *_ in places._lines()}
    listed = [
        (SPELLINGS.get(codes[places.country(name)][:3], name), codes[places.country(name)], name)
        for name in ph.sample_tables()["population"].unique()
    ]
    return FURTHER + [place for place in listed if place[1] not in [p[1] for p in FURTHER]]


def life_tables(where, years=YEARS):
    """Return the rows of the UN's file of life tables."""
    sample = ph.sample_tables().set_index(["population", "sex", "year", "age"])["mx"]
    logs = np.log(sample.clip(lower=1e-6)).unstack("year")
    # After 2020 the rates go on falling by 1% a year.
    logs[2100] = logs[2020] - 0.8
    weights = np.array([np.interp(years, logs.columns, row) for row in np.eye(logs.shape[1])])
    rates = pd.DataFrame(np.exp(logs.to_numpy() @ weights), logs.index, years)
    ages = rates.index.levels[-1].to_numpy()
    sources = [source for *_, source in where]
    apart = [
        rates.xs(sex, level="sex").loc[sources].to_numpy().reshape(len(where), len(ages), -1)
        for sex in ("male", "female")
    ]
    mx = np.stack([*apart, sum(apart) / 2]).transpose(1, 3, 0, 2)
    levels = {"population": range(len(where)), "year": years, "sex": SEXES.values(), "age": ages}
    rows = pd.MultiIndex.from_product(map(list, levels.values()), names=levels).to_frame(False)
    width = np.resize(np.diff(ages, append=np.inf), len(rows))
    rows = complete(rows.assign(width=width, mx=mx.ravel()))
    rows = rows.assign(px=1 - rows["qx"], Sx=(rows["Lx"].shift(-1) / rows["Lx"]).where(width < 9))
    number = rows["sex"].map(dict(zip(SEXES.values(), (1, 2, 3), strict=True)))
    sexes = pd.DataFrame({"SexID": number, "Sex": np.array(["", *SEXES])[number]})
    values = rows[list(DECIMALS)].round(DECIMALS)
    return pd.concat([_labels(where, rows), sexes, _ages(rows["age"], width), values], axis=1)


def populations(tables):
    """Return the rows of the UN's file of populations from those of `life_tables`."""
    tables = tables.assign(start=tables["AgeGrpStart"] // 5 * 5)
    lived = tables.groupby(["LocID", "Time", "start", "Sex"])["Lx"].sum().unstack() / 1000
    lived[lived.index.get_level_values("LocID").isin(tables.query("ISO2_code == 'VA'").LocID)] /= (
        1e4
    )
    lived = lived.round(3).reset_index()
    labels = tables.loc[:, :"MidPeriod"].drop_duplicates(["LocID", "Time"])
    labels = lived[["LocID", "Time"]].merge(labels)[labels.columns]
    ages = _ages(lived["start"], np.where(lived["start"] < 100, 5, np.inf))
    people = {"PopMale": lived["Male"], "PopFemale": lived["Female"]}
    people["PopTotal"] = sum(people.values()).round(3)
    return pd.concat([labels, ages], axis=1).assign(**people)


def _labels(where, rows):
    names, codes, _ = zip(*where, strict=True)
    number, is_country = np.arange(1, len(where) + 1), np.array(codes) != ""
    labels = {"SortOrder": number, "LocID": number, "Notes": ""}
    labels |= {"ISO3_code": [c[:3] for c in codes], "ISO2_code": [c[4:] for c in codes]}
    labels |= {"SDMX_code": number, "LocTypeID": np.where(is_country, "4", "")}
    labels |= {"LocTypeName": np.where(is_country, "Country/Area", ""), "ParentID": 900}
    labels |= {"Location": names, "VarID": 2, "Variant": "Medium"}
    labels = pd.DataFrame(labels).take(rows["population"]).reset_index(drop=True)
    return labels.assign(Time=rows["year"], MidPeriod=rows["year"] + 0.5)


def _ages(age, width):
    age, span = age.astype(int), np.where(np.isinf(width), -1, width).astype(int)
    names = age.astype(str) + "-" + (age + span - 1).astype(str)
    names = names.replace({"0-0": "0", "100-98": "100+"})
    return pd.DataFrame({"AgeGrp": names, "AgeGrpStart": age, "AgeGrpSpan": span})


def write(rows, path, level=1):
    """Write a file as the UN does."""
    packed = {"method": "gzip", "mtime": 0, "compresslevel": level}
    rows.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n", compression=packed)


@pytest.fixture(scope="session")
def un_files(tmp_path_factory):
    """The paths of the two stand-ins, for every country of the sample in the `YEARS`, by kind."""
    folder, tables = tmp_path_factory.mktemp("un"), life_tables(locations(), [*YEARS, 2024])
    rows = {"life_tables": tables[tables["Time"] < 2024], "populations": populations(tables)}
    paths = {kind: folder / download.name for kind, download in un_copy.FILES.items()}
    for kind, path in paths.items():
        write(rows[kind], path)
    return paths


@pytest.fixture
def un_cache(un_files, monkeypatch):
    """Make the stand-ins pass for the UN's files, supplied by hand. Stan's cache stays as it is."""
    monkeypatch.setattr(downloads, "data_dir", lambda: un_files["life_tables"].parent)
    for kind, path in un_files.items():
        known = replace(un_copy.FILES[kind], sha256=checksum(path))
        monkeypatch.setitem(un_copy.FILES, kind, known)


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """Fail a test that would ask a publisher for a file. Only loopback may be asked."""
    receive = downloads.Download._receive

    def from_loopback(download, target):
        if not download.url.startswith("http://127.0.0.1:"):
            pytest.fail(f"This would download {download.name}. Use the fixture un_cache.")
        receive(download, target)

    monkeypatch.setattr(downloads.Download, "_receive", from_loopback)
