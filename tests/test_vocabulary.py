"""The same small table in the words of many offices."""

import math

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier import vocabulary

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.DataWarning")

# The headings of year, sex, age and deaths; the sexes; and 0-44, 45+, unstated and total ages.
OFFICES = [
    "år;kön;ålder;döda;män;kvinnor;0 till 44 år;45 år och äldre;Okänd;totalt",
    "År;Køn;Alder;Døde;Mænd;Kvinder;0-44 år;45 år og derover;Uoplyst;I alt",
    "Rok;Płeć;Wiek;Zgony;mężczyźni;kobiety;0-44 lata;45 i więcej;nieznany;ogółem",
    "rok;pohlaví;věk;zemřelí;muž;žena;0 až 44;45 a více;nezjištěno;celkem",
    "Yıl;Cinsiyet;Yaş;Ölüm sayısı;Erkek;Kadın;0-44;45 ve üzeri;Bilinmeyen;Toplam",
    "Год;Пол;Возраст;Умершие;мужчины;женщины;0-44 года;45 лет и старше;неизвестно;всего",
    "年次;性別;年齢;死亡数;男;女;0～44歳;45歳以上;不詳;総数",
    "年份;性别;年龄;死亡人数;男;女;0-44岁;45岁及以上;不详;合计",
    "시점;성별;연령(5세)별;사망자수;남자;여자;0 - 44세;45세 이상;연령미상;계",
    "Ano;Sexo;Idade;Óbitos;Masc;Fem;0 a 44 anos;45 anos e mais;Não informado;Total",
    "Year;Sex;Age;Deaths;M;F;Age at death, 0 to 44 years;Age at death, 45 years and over;"
    "Age at death, not stated;Age at death, all ages",
]


@pytest.mark.parametrize("office", OFFICES)
def test_headings_sexes_and_ages(office, tmp_path):
    words = office.split(";")
    lines = [";".join(words[:4])] + [
        f"2019;{sex};{age};{deaths * times}"
        for times, sex in enumerate(words[4:6], 1)
        for age, deaths in zip(words[6:], [10, 200, 3, 213], strict=True)
    ]
    (path := tmp_path / "deaths.csv").write_text("\n".join(lines), encoding="utf-8")
    women = ph.read_deaths(path, unstated="keep").query("sex == 'female' and year == 2019")
    assert women["deaths"].tolist() == [20, 400, 6]
    assert women["width"].tolist()[:2] == [45, math.inf]


def test_eurostats_open_group_follows_its_last_single_year(tmp_path):
    rows = [f"A,NR,M,{age},SE,2019,5\n" for age in ("Y_LT1", "Y1", "Y2", "Y_OPEN")]
    (path := tmp_path / "magec.csv").write_text(
        "freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE\n" + "".join(rows)
    )
    assert ph.read_deaths(path)[["age", "width"]].iloc[-1].tolist() == [3, math.inf]


@pytest.mark.parametrize(("woman", "man"), [(1, 2), (0, 1)])
def test_a_key_in_the_heading_says_what_the_sexes_numbers_are(woman, man, tmp_path):
    (path := tmp_path / "d.csv").write_text(
        f"Sex ({woman}=female {man}=male),age,deaths\n{woman},0+,5\n{man},0+,7\n"
    )
    assert ph.read_deaths(path).set_index("sex")["deaths"].to_dict() == {"female": 5, "male": 7}


@pytest.mark.parametrize("total", ["Gesamt", "Total", "Ogółem", "Всего", "合计", "Grand total"])
@pytest.mark.parametrize("label", ["region", "cause", "race"])
def test_every_word_for_a_total_holds_for_every_label(total, label):
    rows = {label: ["A", "B", total], "age": "0+", "deaths": [1, 2, 3]}
    assert ph.read_deaths(pd.DataFrame(rows))["deaths"].sum() == 3


def test_every_entry_is_a_regular_expression_that_needs_a_word():
    for name in vocabulary._entry(""):
        assert not vocabulary.is_a(name, ""), name
