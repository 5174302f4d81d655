import random

import pytest

from premature_hier import InputError
from premature_hier.tables.sources.text import decode

NAMES = [
    ("cp1252", "Curaçao;Côte d’Ivoire;São Tomé;Türkiye;Åland;Réunion"),
    ("cp1252", "Año;Logroño;Cádiz"),
    ("cp1252", "Sjælland;Døde;Mænd"),
    ("cp1252", "Età;Forlì"),
    ("cp1252", "Ariège;Décès;Âge"),
    ("cp1252", "Suðurland;Þingeyjarsveit"),
    ("cp1252", "Deaths¹ 2019–2021;1\xa0234"),
    ("mac-roman", "Perú;Año;México"),
    ("cp850", "Männer;Thüringen;Bevölkerung"),
    ("cp1250", "Věk;Středočeský kraj;Plzeň"),
    ("cp1250", "Łódzkie;Śląskie"),
    ("cp1250", "Győr;Nő;Férfi"),
    ("cp1250", "Braşov;Bacău;Constanţa"),
    ("cp1250", "Varaždin;Čakovec;Đakovo"),
    ("iso8859-2", "Śląskie;Mężczyźni"),
    ("cp1254", "İstanbul;Muğla;Kadın;Yaş"),
    ("cp1257", "Šiaulių apskritis;Panevėžys;Amžius"),
    ("cp1257", "Rīga;Liepāja;Vīrieši"),
    ("cp1251", "Москва;Возраст;Мужчины"),
    ("cp1251", "Київ;Вік;Чоловіки;Жінки"),
    ("cp1253", "Αττική;Ηλικία;Θάνατοι"),
    ("cp949", "서울특별시;연령별;남자"),
    ("cp932", "東京都;年齢;死亡数"),
    ("gbk", "北京市;年龄;死亡人口"),
    ("cp950", "臺北市;年齡;死亡數"),
]


def table(names):
    return "".join(f"{name};{age};{age * 37}\r\n" for name in names.split(";") for age in range(99))


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_a_few_names_among_many_digits(encoding, names):
    found = decode(table(names).encode(encoding), "f.csv")
    assert found.text == table(names)
    assert found.encoding in found.guess


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_is_no_guess(encoding):
    found = decode(table("서울;Łódź").encode(encoding), "f.csv")
    assert (found.text, found.guess) == (table("서울;Łódź"), None)


def test_a_name_far_down_a_long_file():
    text = table("Praha") * 1000 + table("Středočeský") + table("Brno") * 1000
    assert decode(text.encode("cp1250"), "f.csv").text == text


def test_a_toss_up_is_doubtful_and_can_be_settled():
    data = table("Niğde").encode("cp1254")
    found = decode(data, "f.csv")
    assert found.doubtful
    assert "cp1254 gives 'Niğde'" in found.guess
    assert decode(data, "f.csv", "cp1254").text == table("Niğde")
    assert not decode(table("São Paulo;Óbitos").encode("cp1252"), "f.csv").doubtful


def test_a_line_pasted_into_utf8_does_not_spoil_the_rest():
    found = decode(table("Łódź;Perú;México").encode() + "Panamá".encode("cp1252"), "f.csv")
    assert found.text == table("Łódź;Perú;México") + "Panamá"
    assert found.doubtful


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "line 2"), ("klingon", "not an enc"), ("zip", "not an enc")]
)
def test_a_wrong_encoding_is_refused(encoding, message):
    with pytest.raises(InputError, match=message):
        decode(b"age\nPer\xfa", "f.csv", encoding)


def test_any_bytes_give_text():
    generator = random.Random(1)
    for size in range(1, 150):
        assert isinstance(decode(generator.randbytes(size), "f.csv").text, str)
