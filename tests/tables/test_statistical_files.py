import io
import random
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
from premature_hier.tables.sources.statistical_files import kind_of, read_frames

from premature_hier import InputError

DEATHS = pd.DataFrame({"region": ["Perú", "Lima"], "age": [54.0, np.nan], "sex": [1.0, 2.0]})
DEATHS = DEATHS.astype({"region": "string[python]"})  # the only text that rdata writes


def stata(frame=DEATHS, **options):
    frame.to_stata(stream := io.BytesIO(), write_index=False, **options)
    return stream.getvalue()


def r(content, file_type="rds", **options):
    converted = rdata.conversion.convert_python_to_r_data(content, file_type=file_type)
    return rdata.unparser.unparse_data(converted, file_type=file_type, **options)


WRITERS = {
    "Parquet": DEATHS.to_parquet,
    "Parquet with an index": DEATHS.set_index("region").to_parquet,
    "Stata 10": stata,
    "Stata 13": lambda: stata(version=117),
    "Stata 14": lambda: stata(version=118),
    "R": lambda: r(DEATHS),
    "R as text": lambda: r(DEATHS, file_format="ascii"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_frame_comes_back(name):
    data = WRITERS[name]()
    assert kind_of(data) == name.split()[0]
    (found,) = read_frames(data, "f").values()
    pd.testing.assert_frame_equal(found, DEATHS, check_dtype=False, check_column_type=False)


@pytest.mark.parametrize("text", ["PAR1,PAR2\n1,2\n", "X\n1\n", "A\n2\n3\n", "RDX,age\n", ""])
def test_text_is_not_taken_for_one(text):
    assert kind_of(text.encode()) is None


def test_value_labels_may_repeat_or_cover_only_some_codes():
    frame = pd.DataFrame({"sex": [1, 2, 8, 9], "age": [54, 0, 999, 3]})
    labels = {"sex": {1: "Mujer", 2: "Hombre", 8: "?", 9: "?"}, "age": {999: "Unknown"}}
    found = read_frames(stata(frame, value_labels=labels), "f")[None]
    assert found["sex"].tolist() == ["Mujer", "Hombre", "?", "?"]
    assert found["age"].tolist() == ["54", "0", "Unknown", "3"]


def test_old_stata_files_are_in_any_code_page():
    names = ["Łódzkie", "Śląskie"]
    frame = pd.DataFrame({"region": [name.encode("cp1250").decode("latin-1") for name in names]})
    assert read_frames(stata(frame), "f")[None]["region"].tolist() == names


def test_a_workspace_gives_each_frame_its_name():
    content = {"deaths": DEATHS, "n": 3, "people": {"male": DEATHS, "female": DEATHS}}
    assert list(read_frames(r(content, "rda"), "f")) == ["deaths", "people$male", "people$female"]
    with pytest.raises(InputError, match=r"f\.rds holds no data frame"):
        read_frames(r([1, 2]), "f.rds")


def test_row_names_that_say_something_are_kept():
    frame = pd.DataFrame({"qx": [0.1, 0.2]}, index=pd.Index(["0", "1-4"], dtype=object))
    assert read_frames(r(frame), "f")[None].iloc[:, 0].tolist() == ["0", "1-4"]


@pytest.mark.parametrize("name", WRITERS)
def test_damage_ends_in_a_frame_or_a_message(name):
    data, generator = WRITERS[name](), random.Random(1)
    with pytest.raises(InputError, match="damaged"):
        read_frames(data[: len(data) // 2], "f")
    for _ in range(20):
        damaged = bytearray(data)
        damaged[generator.randrange(20, len(data))] = generator.randrange(128)
        try:
            assert all(
                isinstance(f, pd.DataFrame) for f in read_frames(bytes(damaged), "f").values()
            )
        except InputError as error:
            assert str(error).startswith("f ")


@pytest.mark.parametrize(("name", "library"), [("R", "rdata"), ("Parquet", "pyarrow.parquet")])
def test_a_missing_library_is_named(name, library, monkeypatch):
    data = WRITERS[name]()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"premature-hier\[formats\]"):
        read_frames(data, "f")
