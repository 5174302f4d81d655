import base64
import io

import pandas as pd
import pytest
from PIL import Image

import premature_hier as ph


@pytest.fixture(scope="module")
def rates(small_tables):
    return ph.death_rate(small_tables)


def test_the_page_holds_its_figures_and_refers_to_nothing_else(report, rates):
    page = report(rates, drawn=True)
    (image,) = page.images
    kind, data = image["src"].split(",")
    picture = Image.open(io.BytesIO(base64.b64decode(data)))
    assert (kind, picture.format) == ("data:image/png;base64", "PNG")
    assert int(image["width"]) / int(image["height"]) == pytest.approx(
        picture.width / picture.height, rel=0.01
    )
    assert image["alt"] == "Death rate from age 30 to 65"
    ids = {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}
    assert {attributes["href"] for _, attributes in page.tags if "href" in attributes} <= ids
    assert not {"script", "link", "iframe", "object"} & {tag for tag, _ in page.tags}
    assert "url(" not in page.text


def test_names_title_and_source_stay_text(report, awkward_tables, awkward_names):
    words = "</title><b>bold</b>"
    page = report(ph.indicators(awkward_tables), drawn=True, title=words, source=f"<i>{words}")
    assert sorted(page.table()["Population"]) == sorted(awkward_names)
    assert page.text.count(words) == 3
    assert not {"script", "i"} & {tag for tag, _ in page.tags}
    assert [tag for tag, _ in page.tags].count("b") == 1  # the mark of our own caution
    assert len(page.images) == 1


def test_a_source_that_is_a_file_gets_its_checksum_and_no_folder(report, rates, tmp_path):
    (file := tmp_path / "tables.csv").write_bytes(b"abc")
    for source in file, [str(file), "Our office"]:
        text = report(rates, source=source, min_count=5).text
        assert "tables.csv ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" in text
        assert "min_count=5" in text and tmp_path.name not in text
    assert "Source of the data: Our office." in text


def test_a_sentence_is_said_again_only_after_its_rival(report, small_tables):
    standards = ["who", "who", "segi", "who"]
    results = [ph.rates(small_tables, standard_population=name) for name in standards]
    notes = [text for text in report(results).said["note"] if "standard population" in text]
    assert ["WHO" in text for text in notes] == [True, False, True]


def test_a_figure_that_fails_costs_only_itself(report, small_fit, monkeypatch):
    def refuse(fit):
        raise ph.InputError("Too many panels.")

    monkeypatch.setattr(ph.plots, "curves", refuse)
    monkeypatch.setattr(ph.plots, "residuals", lambda fit: 1 / 0)
    with pytest.warns(ph.DataWarning, match="was left out"):
        page = report(small_fit, drawn=True)
    first, second = page.said["left-out"]
    assert first.endswith("was left out. Too many panels.")
    assert "ZeroDivisionError" in second
    assert (len(page.images), len(page.table())) == (3, 3)


def test_a_file_is_replaced_only_when_asked(rates, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(ph.InputError, match="overwrite=True"):
        ph.write_report(rates, tmp_path / "mine.html")
    with pytest.raises(ph.InputError):
        ph.write_report("no result", tmp_path / "mine.html", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_same_result_gives_the_same_bytes(rates, tmp_path):
    for name in "ab":
        ph.write_report(rates, tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_several_results_share_a_page_and_its_references(report, small_fit, small_tables):
    page = report([small_fit, ph.lexis(small_tables)])
    assert len(page.said["headline"]) == 2
    assert page.text.count("Population Health Metrics 19: 41") == 1
    assert "Martinez" not in page.text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rates: "fit.nc", "with load first"),
        (lambda rates: [], "list of results is empty"),
        (lambda rates: rates.head(0), "no rows"),
        (lambda rates: rates.drop(columns="to_age"), "lacks a column.*to_age"),
        (lambda rates: pd.DataFrame({"mean": [1]}), "not its summary"),
    ],
)
def test_what_is_no_result_is_refused(rates, tmp_path, make, message):
    with pytest.raises(ph.InputError, match=message):
        ph.write_report(make(rates), tmp_path / "report.html")
    assert list(tmp_path.iterdir()) == []
