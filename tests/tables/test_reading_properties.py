"""Seeded property tests and a short fuzz run of the reader."""

import csv
import gzip
import io
import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import premature_hier as ph
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.numerals import to_number

pytestmark = pytest.mark.filterwarnings(
    "ignore::premature_hier.DataWarning", "error::RuntimeWarning"
)

HEADINGS = {
    "mx": ["mx", "nMx", "m(x,n)", "Death rate", "Taux de mortalité"],
    "qx": ["qx", "q(x)", "nqx", "Probabilidad de muerte", "Sterbewahrscheinlichkeit"],
    "lx": ["lx", "l(x)", "Sobreviventes", "Sopravviventi"],
    "dx": ["dx", "ndx", "D(X,N)", "Number dying"],
}
SEXES = [
    ("Males", "Females"),
    ("Hombres", "Mujeres"),
    ("männlich", "weiblich"),
    ("Homens", "Mulheres"),
]
JUNK = ["", "0", "-1", "1e999", "nan", ".", "1,5", "85+", "5-9", "Total", "age", "qx", "lx", "sex"]
JUNK += ["2010", "Males", '"', "\n", "\x00", "é", "9" * 30, "year", "width", "value", "1e-320"]


def written(textbook, rng):
    """Return two sexes' tables as rows of text in a random style, and how many ages they have."""
    abridged, mark = rng.random() < 0.7, rng.choice(".,")
    tables = [textbook(sex, abridged=abridged, top=85) for sex in ("male", "female")]
    names = rng.sample(sorted(HEADINGS), rng.randint(1, 3))
    headings = [rng.choice([str, str.upper])(rng.choice(HEADINGS[name])) for name in names]
    starts = tables[0]["age"].tolist()
    style = rng.choice(["{0}", "{0}-{2}", "{0}–{1}", "{0} to {2} years"])
    ages = [style.format(a, b, b - 1) for a, b in pairwise(starts)]
    ages.append(rng.choice(["85+", "85 and over", "85 ou mais"]))
    unit, group = rng.choice([1, 1000, 100_000]), rng.choice(["", " ", ",.".replace(mark, "")])

    def cell(sex, name, row):
        value = tables[sex][name][row] * (unit if name in ("mx", "qx") else 1)
        text = f"{value:,.7f}" if name in ("mx", "qx") else f"{value:,.0f}"
        return text.translate({ord(","): group, ord("."): mark})

    sexes, rows, layout = rng.choice(SEXES), range(len(ages)), rng.randrange(3)
    if layout == 0:
        header = [["Sex", "Age", *headings]]
        body = [[sexes[s], ages[r], *(cell(s, n, r) for n in names)] for s in (0, 1) for r in rows]
    elif layout == 1:
        blanks = [""] * (len(names) - 1)
        header = [["", sexes[0], *blanks, sexes[1], *blanks], ["Edad", *headings * 2]]
        body = [[ages[r], *(cell(s, n, r) for s in (0, 1) for n in names)] for r in rows]
    else:
        header = [["Indicator", "Alter", *sexes]]
        pairs = list(zip(headings, names, strict=True))
        body = [[h, ages[r], cell(0, n, r), cell(1, n, r)] for h, n in pairs for r in rows]
    if rng.random() < 0.3:
        rng.shuffle(body)
    above = rng.choice([[], [["Life tables, Chile, 2010"], []]])
    return above + header + body + rng.choice([[], [[], ["1", "Provisional."]]]), tables


def as_text(rows, rng):
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows(rows)
    return text.getvalue()


def result_or_refusal(source):
    """Read, and assert that whatever comes back is a sound set of tables."""
    try:
        tables = ph.read_life_tables(source)
    except ph.InputError:
        return False
    # A table that is cut short has no years of life from its last age on.
    unknown = tables[LIFE_COLUMNS].isna()
    assert not unknown[["qx", "lx", "dx"]].any(axis=None)
    assert not unknown[tables["ex"].notna()].any(axis=None)
    numbers = tables[LIFE_COLUMNS].fillna(0).to_numpy()
    assert np.isfinite(numbers).all() and (numbers >= 0).all() and tables["qx"].max() <= 1 + 1e-9
    assert np.isinf(tables["width"].iloc[-1])
    return True


def seeds(quick, slow):
    return pytest.mark.parametrize(
        "seeds", [range(quick), pytest.param(range(quick, slow), marks=pytest.mark.slow)]
    )


@seeds(100, 1500)
def test_any_style_gives_the_same_tables(textbook, write, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        rows, truth = written(textbook, rng)
        tables = ph.read_life_tables(write(as_text(rows, rng), f"{seed}.csv"))
        for sex, table in zip(("male", "female"), truth, strict=True):
            found = tables[tables["sex"] == sex]
            assert found["age"].tolist() == table["age"].tolist(), seed
            np.testing.assert_allclose(found["lx"], table["lx"], atol=100, err_msg=str(seed))


@seeds(250, 5000)
def test_damaged_cells_end_in_a_result_or_an_input_error(textbook, write, seeds):
    outcomes = set()
    for seed in seeds:
        rng = random.Random(seed)
        rows, _ = written(textbook, rng)
        for _ in range(rng.randint(1, 4)):
            position = rng.choice([rng.randrange(len(rows)), rng.randrange(min(4, len(rows))), -1])
            row, start = rows[position], rng.randint(0, len(rows[position]))
            row[start : start + rng.randint(0, 2)] = rng.choices(JUNK, k=rng.randint(0, 2))
            if rng.random() < 0.1:
                rows = rows[: rng.randint(1, len(rows))]
        if seed % 5 == 0:
            source = pd.DataFrame([dict(enumerate(row)) for row in rows[1:]]).rename(
                columns=dict(enumerate(rows[0]))
            )
        elif seed % 5 == 1:
            source = write(["".join(f"{cell:>16}" for cell in row) for row in rows], f"{seed}.txt")
        else:
            source = write(as_text(rows, rng), f"{seed}.csv")
        outcomes.add(result_or_refusal(source))
    assert outcomes == {True, False}


@seeds(90, 2000)
def test_damaged_bytes_end_in_a_result_or_an_input_error(textbook, write, tmp_path, seeds):
    rows, _ = written(textbook, random.Random(1))
    text = as_text(rows, random.Random(1)).encode()
    originals = [text, gzip.compress(text, mtime=0), write({"a": rows}, "a.xlsx").read_bytes()]
    outcomes = set()
    for seed in seeds:
        rng = random.Random(seed)
        data = bytearray(originals[seed % 3])
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            data[start : start + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
        (tmp_path / "damaged").write_bytes(data)
        outcomes.add(result_or_refusal(tmp_path / "damaged"))
    assert outcomes == {True, False}


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("0123456789 .,-–+<>/eEyY%٣²janMay", max_size=12) | st.text(max_size=8))
def test_no_label_breaks_a_parser(text):
    age = parse_age(text)
    assert age is None or (0 <= age.lower <= 150 and not age.upper < age.lower)
    assert isinstance(to_number(text, ","), float | None)
