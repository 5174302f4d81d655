"""The option that a message suggests leads on, in Python and at the command line."""

import ast
import re
import shlex
import warnings

import pytest

import premature_hier as ph

RATES = "0,0.006|1-4,0.0004|5-44,0.001|45-64,0.008|65-84,0.05|85+,0.2"
LIFE = "0,100000,0.01,71|1,99000,0.002,70.7|5,98802,0.1,66.8|45,88922,0.4,30|75,53353,1,9"
LIFE = (
    LIFE.replace("|1,", "|1-4,")
    .replace("|5,", "|5-44,")
    .replace("45,", "45-74,")
    .replace("75,", "75+,")
)

# The file's name and lines, what the message says, and a column's sum once it has been followed.
LIFE_CASES = {
    "unknown headings": ("a", f"age,Zijici,Pst,Nadeje|{LIFE}", "cannot tell what", "lx", 440_077),
    "unnamed rates": ("a", f"age,Hodnoty|{RATES}", "cannot tell what", "qx", 1.0654),
    "twins": ("a", "age,qx,qx|0,0.01,0.02|1+,1,1", "nothing tells", "qx", 1.01),
    "two sexes": ("female", f"Life table for males|age,mx|{RATES}", "title says", "mx", 0.2654),
    "text in a column": ("a", "age,lx,ex|0,1000,x1|1+,990,70", "not a number", "lx", 199_000),
    "a conflict": ("a", "age,lx,qx|0,1000,0.5|1+,990,1", "should be", "qx", 1.01),
    "deaths alone": ("a", "age,deaths|0,10|1+,990", "only deaths", "dx", 100_000),
    "observed deaths": ("a", "age,Dx|0,10|1+,740", "no round number", "dx", 100_000),
    "two indicators": (
        "a",
        "indicator,age,value|qx,0,0.01|qx,1+,1|"
        "Probability of dying,0,0.02|Probability of dying,1+,1",
        "given twice",
        "qx",
        1.01,
    ),
}
DEATHS_CASES = {
    "fractions": ("a", "age,Male,Female|0-64,0.5,0.5|65+,1.5,2.5", "may be rates", "deaths", 5),
    "a title of rates": ("a", "Crude list|age,Male|0-64,1|65+,3", "not counts", "deaths", 4),
    "people and more": ("a", "age,Zz,population|0-64,1,1000|65+,3,3000", "no deaths", "deaths", 4),
    "twins": ("a", "age,deaths,Number of deaths|0-64,1,1|65+,2,2", "nothing tells", "deaths", 3),
    "records": ("a", "sex,age,icd10|M,54,I21|M,54,I21|F,80,C50", "one death", "deaths", 3),
    "numbered records": (
        "a",
        "akte,age|" + "|".join(f"{500 + n},{50 + n % 3}" for n in range(9)),
        "certificates",
        "deaths",
        9,
    ),
    "dashes": ("a", "age,deaths|0-64,-|65+,2", "a dash", "deaths", 2),
    "absent rows": ("a", "age,deaths|0-9,100|65+,200", "gaps in the ages", "deaths", 300),
    "two sexes": ("female", "Deaths, males|age,deaths|0-64,1|65+,2", "title says", "deaths", 3),
}
CASES = [(ph.read_life_tables, *case) for case in LIFE_CASES.values()]
CASES += [(ph.read_deaths, *case) for case in DEATHS_CASES.values()]
each_case = pytest.mark.parametrize(
    ("read", "name", "lines", "problem", "column", "total"), CASES, ids=[*LIFE_CASES, *DEATHS_CASES]
)


def attempt(read, path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return read(path, **options), "\n".join(str(each.message) for each in caught)
        except ph.InputError as error:
            return None, str(error)


@each_case
def test_in_python(write, read, name, lines, problem, column, total):
    path = write(lines.split("|"), f"{name}.csv")
    message = attempt(read, path)[1]
    advised = re.search(rf"{problem}.*?(\w+)=(\{{.*?\}}|True|'\w+')", message)
    assert advised and "--" not in message.replace("--draft", ""), message
    result, message = attempt(read, path, **{advised[1]: ast.literal_eval(advised[2])})
    assert problem not in message
    assert result[column].sum() == pytest.approx(total, rel=1e-3)


@pytest.mark.parametrize("case", ["fractions", "twins", "records", "dashes"])
def test_at_the_command_line(cli, write, case):
    name, lines, problem, *_ = DEATHS_CASES[case]
    command = ["tables", "--deaths", write(lines.split("|"), f"{name}.csv")]
    with warnings.catch_warnings(action="always"):
        message = cli(*command).err
        flags = r"(?:--records|--(?:column|label|absent) (?:'[^']*'|[\w=]+))"
        advised = re.search(rf"{problem}.*?({flags}(?: {flags})*)", message)
        assert advised and not re.search(r"(columns|labels|records|layout|absent)=", message), (
            message
        )
        followed = cli("tables", *command[1:], *shlex.split(advised[1]))
    assert followed.code == 0 and problem not in followed.err
