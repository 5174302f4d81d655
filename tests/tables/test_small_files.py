import pytest

from premature_hier.errors import InputError
from premature_hier.tables.small_files import read_groups

GROUPS = {"south": ["Perú", "Chile"], "high": ["Chile", "Korea, South"]}
TOML = 'south = ["Perú", "Chile"]\nhigh = ["Chile", "Korea, South"]\n'
CSV = 'group,population\nsouth,Perú\nsouth, Chile\n\nhigh,Chile\nhigh,"Korea, South"\n'
SEMICOLONS = (
    "Country;note;Group\r\nPerú;;south\r\nChile;;south\r\nChile;;high\r\nKorea, South;;high"
)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("g.toml", TOML, "utf-8"),
        ("g.TOML", "[groups]\n" + TOML, "utf-8-sig"),
        ("g.csv", CSV, "utf-8-sig"),
        ("g.csv", CSV, "utf-16"),
        ("g.csv", SEMICOLONS, "cp1252"),
    ],
)
def test_files_of_overlapping_groups(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert list(read_groups(tmp_path / name).items()) == list(GROUPS.items())


def test_a_set_gets_a_fixed_order():
    assert read_groups({1: {"c", "a", "b"}}) == {"1": ["a", "b", "c"]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.toml", "a = [Chile]", "not valid TOML.*line 1"),
        ("g.toml", 'a = "Chile"', "'a' must be a list"),
        ("g.toml", "a = []", "'a' is empty"),
        ("g.toml", "", "there is no group"),
        ("g.csv", "", "needs the columns group and population"),
        ("g.csv", "low,high\nPeru,Chile", "It has low, high"),
        ("g.csv", "group,population\na,Peru,Chile", "row 2 has more cells"),
        ("g.csv", "group,population\na,Peru\n,Chile", "row 3: the group or the population"),
        ("g.csv", 'group,population\na,"Peru\na,Chile', "row 2: a quotation mark"),
        ("g.csv", "group,population\na,Peru\na,Peru", "Peru more than once"),
        ("g.json", "{}", "needs the columns"),
    ],
)
def test_bad_files_are_named_with_the_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_groups(tmp_path / name)


def test_what_is_no_file_and_no_mapping(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*none.toml"):
        read_groups(tmp_path / "none.toml")
    with pytest.raises(InputError, match="not a list"):
        read_groups([["Peru", "Chile"]])
