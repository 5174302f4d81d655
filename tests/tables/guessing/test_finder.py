"""Made-up tables in the manner of statistics offices whose files we do not hold."""

import numpy as np
import pytest

import premature_hier as ph
from premature_hier.tables.frames import each_table

pytestmark = pytest.mark.filterwarnings("error")


def european(number, decimals):
    return f"{number:,.{decimals}f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def check(textbook):
    """Assert the tables' labels, in order, and that each has the survivors it was made with."""

    def run(source, expected, *, abridged=False, top=100, **options):
        tables = ph.read_life_tables(source, **options)
        found = []
        for labels, rows in each_table(tables):
            truth = textbook(labels["sex"], abridged=abridged, top=top)
            assert rows["age"].tolist()[: len(truth)] == truth["age"].tolist()
            np.testing.assert_allclose(rows["lx"][: len(truth)], truth["lx"], atol=150)
            assert rows["ex"].iloc[0] == pytest.approx(truth["ex"][0], abs=0.06)
            found.append(tuple(value for key, value in labels.items() if key != "year"))
        assert found == expected
        return tables

    return run


EUROSTAT = {"DEATHRATE": "mx", "LIFEXP": "ex", "PROBDEATH": "qx", "PROBSURV": "qx"}
EUROSTAT |= {"PYLIVED": "Lx", "SURVIVORS": "lx", "TOTPYLIVED": "Tx"}


def eurostat_cells(table, name):
    cells = {f"Y{age}": f"{value:.5f}" for age, value in enumerate(table[name][:-1])}
    cells["Y_LT1"] = cells.pop("Y0")
    spare = dict.fromkeys(["Y85", "Y86", "Y_GE95"], ":")
    return sorted((cells | spare | {"Y_GE85": f"{table[name].iloc[-1]:.5f}"}).items())


def test_eurostat_bulk_download(textbook, write, check):
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2018 \t2019 "]
    for code, name in EUROSTAT.items():
        for sex in ("female", "male"):
            for age, value in eurostat_cells(textbook(sex, top=85), name):
                lines.append(f"A,{code},{sex[0].upper()},{age},AT\t{value} \t{value} ep")
    expected = [("AT", sex, year) for year in ("2018", "2019") for sex in ("female", "male")]
    check(write(lines, "estat_demo_mlifetable.tsv"), expected, top=85)


def test_eurostat_sdmx(textbook, write, check):
    lines = ["DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for code, name in EUROSTAT.items():
        for age, value in eurostat_cells(textbook("both", top=85), name):
            for geo in ("BE", "NA"):
                start = f"ESTAT:DEMO_MLIFETABLE(1.0),14/03/24 23:00:00,A,{code},T,{age},{geo}"
                lines.append(f"{start},2020,{value.strip(':')},{'p' * (geo == 'BE')}")
    check(write(lines), [("BE", "both", "2020"), ("NA", "both", "2020")], top=85)


def test_sdmx_with_codes_beside_names(textbook, write, check):
    lines = [
        "STRUCTURE,ACTION,REF_AREA,Reference area,MEASURE,Measure,UNIT_MEASURE,Unit of measure,"
        "AGE,Age,SEX,Sex,TIME_PERIOD,Time period,OBS_VALUE,Observation value,DECIMALS"
    ]
    for sex in ("male", "female"):
        for row in textbook(sex).itertuples():
            lines.append(
                f"DATAFLOW,I,CHL,Chile,LFEXP,Life expectancy,Y,Years,Y{row.age},{row.age} years,"
                f"{sex[0].upper()},{sex.title()},2021,,{row.ex:.4f},,1"
            )
    check(write(lines), [("Chile", "male", "2021"), ("Chile", "female", "2021")])


def test_destatis_genesis(textbook, write, check):
    headings = "Sterbewahrscheinlichkeit [q(x)];Überlebenswahrscheinlichkeit [p(x)];Überlebende "
    headings += "[l(x)];Gestorbene [d(x)];Von den Überlebenden im Alter x bis zum Alter x+1 "
    headings += "durchlebte Jahre [L(x)];Insgesamt noch zu durchlebende Jahre [e(x)l(x)];"
    headings += "Durchschnittliche Lebenserwartung [e(x)]"
    lines = [
        "GENESIS-Tabelle: 12621-0001",
        "Sterbetafel (Periodensterbetafel): Deutschland, Jahre,",
    ]
    lines += ["Geschlecht, Vollendetes Alter;;;", "Sterbetafeln;;;", "Deutschland;;;"]
    lines += [";;männlich;;;;;;;weiblich", f";;{headings};{headings}"]
    for period in ("2019/21", "2020/22"):
        for pair in zip(
            textbook("male").itertuples(), textbook("female").itertuples(), strict=True
        ):
            cells = [
                f"{r.qx:.8f};{1 - r.qx:.8f};{r.lx:.0f};{r.dx:.0f};{r.Lx:.0f};{r.Tx:.0f};{r.ex:.2f}"
                for r in pair
            ]
            lines.append(f"{period};{pair[0].age} Jahre;{';'.join(cells)}".replace(".", ","))
    lines += ["__________", "© Statistisches Bundesamt (Destatis), 2023", "Stand: 01.08.2023"]
    periods = ("2019-2021", "2020-2022")
    expected = [("Deutschland", sex, period) for sex in ("male", "female") for period in periods]
    check(write(lines, encoding="cp1252"), expected)


INE = {"Tasa de mortalidad": "mx", "Riesgo de muerte": "qx", "Supervivientes": "lx"}
INE |= {"Defunciones teóricas": "dx", "Población estacionaria": "Lx", "Esperanza de vida": "ex"}


def test_ine_one_function_a_row_per_thousand(textbook, write, check):
    lines = ["Provincias;Sexo;Edad;Funciones;Periodo;Total"]
    for label, sex in {"Ambos sexos": "both", "Hombres": "male", "Mujeres": "female"}.items():
        for _, row in textbook(sex).iterrows():
            age = "100 y más años" if row.age == 100 else f"{row.age:.0f} años"
            for function, name in INE.items():
                value = european(row[name] * (1000 if name in ("mx", "qx") else 1), 6)
                lines.append(f"28 Madrid;{label};{age};{function};2022;{value}")
    check(write(lines), [("28 Madrid", sex, "2022") for sex in ("both", "male", "female")])


def test_ine_workbook_with_a_section_for_each_sex(textbook, write, check):
    rows = [["Tablas de mortalidad de la población de España"], ["Unidades: tanto por mil"], []]
    rows += [[" ", "Supervivientes", None, "Esperanza de vida", None], [" ", *["2022", "2021"] * 2]]
    for label, sex in {"Hombres": "male", "Mujeres": "female"}.items():
        rows.append([label])
        rows += [[f"    {r.age} años", r.lx, r.lx, r.ex, r.ex] for r in textbook(sex).itertuples()]
    rows += [[], ["Notas:"], ["Fuente: Instituto Nacional de Estadística"]]
    expected = [("España", sex, year) for sex in ("male", "female") for year in ("2022", "2021")]
    check(write({"tabla-27153": rows}, "27153.xlsx"), expected)


def test_abs_workbook_with_units_under_the_header(textbook, write, check):
    def sheet(place):
        rows = [["Australian Bureau of Statistics"], ["3302055001DO001 Life tables, 2020-2022"]]
        rows += [["Released at 11:30 am (Canberra time) Wed 8 Nov 2023"]]
        rows += [[f"Table 1.1 Life Tables, {place}, 2020-2022"]]
        rows += [
            [None, "Males", None, None, None, "Females"],
            ["Age", *["lx", "qx", "Lx", "ex"] * 2],
        ]
        rows += [[None, *["no.", "rate", "no.", "years"] * 2]]
        pair = [textbook(sex)[["lx", "qx", "Lx", "ex"]].to_numpy() for sex in ("male", "female")]
        rows += [[age, *cells] for age, cells in enumerate(np.hstack(pair).tolist())]
        return [*rows, [], ["© Commonwealth of Australia 2023"]]

    book = {"Contents": [["Contents"], [None, 1.1, "Life Tables, Victoria"]]}
    book |= {"Table_1.1": sheet("New South Wales"), "Table_1.2": sheet("Victoria")}
    places = ("New South Wales", "Victoria")
    expected = [(place, sex, "2020-2022") for place in places for sex in ("male", "female")]
    check(write(book, "3302055001DO001.xlsx"), expected)


def test_cbs_statline(textbook, write, check):
    lines = [
        '"Geslacht";"Leeftijd (op 31 december)";"Perioden";"Sterftekans (aantal)";'
        '"Levenden (tafelbevolking) (aantal)";"Levensverwachting (jaar)"'
    ]
    for label, sex in {"Totaal mannen en vrouwen": "both", "Vrouwen": "female"}.items():
        for r in textbook(sex, top=99).itertuples():
            age = "99 jaar of ouder" if r.age == 99 else f"{r.age} jaar"
            lines.append(
                f'"{label}";"{age}";"2022";{r.qx:.5f};{r.lx:.0f};{r.ex:.2f}'.replace(".", ",")
            )
    expected = [("NL", "both", "2022"), ("NL", "female", "2022")]
    check(write([*lines, '"Bron: CBS"']), expected, top=99, labels={"population": "NL"})


def test_scb_labels_written_once_and_years_in_headings(textbook, write, check):
    rows = [["Life table by sex, age, observations and year"], []]
    rows += [
        [None, None, "Probability of dying (per mille)", None, "Survivors of 100 000 born alive"]
    ]
    rows += [[None, None, 2022, 2023, 2022, 2023]]
    for label, sex in {"men": "male", "women": "female"}.items():
        for r in textbook(sex).itertuples():
            first = label if r.age == 0 else None
            rows.append([first, f"{r.age} years", *[round(1000 * r.qx, 2)] * 2, *[round(r.lx)] * 2])
    expected = [("SE", sex, year) for year in ("2022", "2023") for sex in ("male", "female")]
    check(write({"BE0101A": rows}, "scb.xlsx"), expected, labels={"population": "SE"})


def test_who_old_portal_with_sexes_under_years(textbook, write, check):
    lines = ['"","","2016","2016"', '"Indicator","Age Group"," Male"," Female"']
    indicators = {"nMx - age-specific death rate between ages x and x+n": "mx"}
    indicators |= {"lx - number of people left alive at age x": "lx"}
    indicators |= {"nLx - person-years lived between ages x and x+n": "Lx"}
    indicators |= {"Tx - person-years lived above age x": "Tx"}
    ages = [
        "&lt;1 year",
        "1-4 years",
        *(f"{a}-{a + 4} years" for a in range(5, 85, 5)),
        "85+ years",
    ]
    men, women = (textbook(sex, abridged=True, top=85) for sex in ("male", "female"))
    for indicator, name in indicators.items():
        for age, male, female in zip(ages, men[name], women[name], strict=True):
            lines.append(f'"{indicator}"," {age}","{male:.4f}","{female:.4f}"')
    expected = [("Kenya", "male", "2016"), ("Kenya", "female", "2016")]
    check(write(lines, "Kenya.csv"), expected, abridged=True, top=85)


def test_un_bulk_download(textbook, write, check):
    lines = [
        "SortOrder,LocID,Notes,ISO3_code,SDMX_code,LocTypeName,ParentID,Location,VarID,Variant,Time,"
        "MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex"
    ]
    for number, (label, sex) in enumerate({"Male": "male", "Total": "both"}.items()):
        for r in textbook(sex, abridged=True).itertuples():
            span = {0: 1, 1: 4, 100: -1}.get(r.age, 5)
            age = {0: "0", 100: "100+"}.get(r.age, f"{r.age}-{r.age + span - 1}")
            lines.append(
                f"27,108,,BDI,108,Country/Area,910,Burundi,2,Medium,1990,1990.5,{number},{label},"
                f"{age},{r.age},{span},{r.mx},{r.qx},{1 - r.qx},{r.lx},{r.dx},"
                f"{r.Lx},0.9,{r.Tx},{r.ex}"
            )
    expected = [("Burundi", sex, "1990") for sex in ("male", "both")]
    check(write(lines), expected, abridged=True)


def test_statistics_canada_full_table(textbook, write, check):
    elements = {
        "Number of survivors at age x (lx)": "lx",
        "Margin of error of the death probability (m.e.(qx))": "mx",
        "Death probability between age x and x+1 (qx)": "qx",
        "Cumulative number of life years lived beyond age x (Tx)": "Tx",
    }
    lines = ["REF_DATE,GEO,DGUID,Age group,Sex,Element,UOM,UOM_ID,VECTOR,COORDINATE,VALUE,STATUS"]
    for _, row in textbook("female").iterrows():
        for number, (element, name) in enumerate(elements.items()):
            lines.append(
                f"2018/2020,Ontario,2016A000235,{row.age:.0f} years,Females,{element},Number,223,"
                f"v{len(lines)},1.{row.age:.0f}.{number},{row[name]:.5f},"
            )
    check(write(lines), [("Ontario", "female", "2018-2020")])


def test_ssa_wrapped_headings_and_thousands(textbook, write, check):
    lines = [
        "Period Life Table, 2020, as used in the 2023 Trustees Report",
        "Exact\tMale\t\tFemale",
    ]
    lines += [
        "age\tDeath\tNumber of\tDeath\tNumber of",
        "\tprobability a\tlives b\tprobability a\tlives b",
    ]
    for m, f in zip(textbook("male").itertuples(), textbook("female").itertuples(), strict=True):
        lines.append(f"{m.age}\t{m.qx:.6f}\t{m.lx:,.0f}\t{f.qx:.6f}\t{f.lx:,.0f}")
    check(write(lines, "ssa.txt"), [("ssa", "male", "2020"), ("ssa", "female", "2020")])


def test_printed_table_at_fixed_positions(textbook, write, check):
    lines = ["Abridged life table for females: New Zealand, 2012–14", ""]
    lines += [f"{'Age':<16}{'Number alive':>14}{'Probability of dying':>24}{'Life expectancy':>18}"]
    lines += ["-" * 72]
    for r in textbook("female", abridged=True, top=85).itertuples():
        age = {0: "Under 1 year", 1: "1 to 4", 85: "85 and over"}.get(
            r.age, f"{r.age} to {r.age + 4}"
        )
        qx = f"{r.qx:.5f}" if r.age < 85 else ""
        lines.append(f"{age:<16}{r.lx:>14,.0f}{qx:>24}{r.ex:>18.2f}".replace(",", " "))
    expected = [("New Zealand", "female", "2012-2014")]
    check(write([*lines, "Source: made up"], "a.txt"), expected, abridged=True, top=85)


def test_a_page_in_two_halves(textbook, write, check):
    rows = [
        ["Tábua de mortalidade, Portugal, 2015-2017, Mulheres"],
        ["Idade", "qx", "lx", None] * 2,
    ]
    cells = textbook("female", top=99)[["age", "qx", "lx"]].to_numpy().tolist()
    rows += [[*left, None, *right] for left, right in zip(cells[:50], cells[50:], strict=True)]
    check(write({"Folha1": rows}, "a.xlsx"), [("Portugal", "female", "2015-2017")], top=99)


def test_ages_across_the_header(textbook, write, check):
    lines = ["Country,Sex,Indicator,Year," + ",".join(map(str, range(101)))]
    for sex in ("male", "female"):
        for name in ("qx", "lx"):
            lines.append(f"Peru,{sex},{name},2000," + ",".join(map(str, textbook(sex)[name])))
    check(write(lines), [("Peru", "male", "2000"), ("Peru", "female", "2000")])


def test_a_sheet_for_each_region_or_measure(textbook, write, check):
    def sheet(*names):
        cells = textbook("male")[["age", *names]].to_numpy().tolist()
        return [["Life tables, Spain, males, 2010"], ["age", *names], *cells]

    book = write({"Aragón": sheet("qx"), "Galicia": sheet("qx")}, "regions.xlsx")
    check(book, [("Aragón", "male", "2010"), ("Galicia", "male", "2010")])
    book = write({"one": sheet("qx"), "two": sheet("ex")}, "measures.xlsx")
    tables = check(book, [("Spain", "male", "2010")])
    np.testing.assert_allclose(tables["ex"], textbook("male")["ex"])


def test_tables_stacked_with_their_own_titles(textbook, write, check):
    lines = []
    for place, label, sex in (("Chile", "Hombres", "male"), ("Perú", "Mujeres", "female")):
        lines += [f"{place}: Tabla de vida 2005, {label}", "Edad,m(x;n),l(x)"]
        lines += [
            f"{r.age},{r.mx:.6f},{r.lx:.0f}" for r in textbook(sex, abridged=True).itertuples()
        ]
        lines += ["Fuente: Censo 2002", ""]
    check(write(lines), [("Chile", "male", "2005"), ("Perú", "female", "2005")], abridged=True)


def test_centred_headings(textbook, write, check):
    men, women = (textbook(sex)[["qx", "lx", "ex"]].to_numpy() for sex in ("male", "female"))
    cells = [[age, *row] for age, row in enumerate(np.hstack([men, women]).tolist())]
    centred = [[None, None, "Hommes", None, None, "Femmes"], ["Âge", *["qx", "lx", "ex"] * 2]]
    book = write({"2010": centred + cells}, "Suisse.xlsx")
    check(book, [("Suisse", "male", "2010"), ("Suisse", "female", "2010")])


def test_what_r_writes(textbook, write, check):
    rows = list(textbook("male", abridged=True).itertuples())
    table = ['"country" "sex" "year" "age" "lx"']
    table += [f'"{r.Index + 1}" "Costa Rica" "m" 2010 {r.age} {r.lx}' for r in rows]
    csv = ['"","country","sex","year","age","lx"']
    csv += [f'"{r.Index + 1}","Costa Rica","m",2010,{r.age},{r.lx}' for r in rows]
    for lines in (table, csv):
        check(write(lines), [("Costa Rica", "male", "2010")], abridged=True)


def test_sexes_over_their_own_age_columns(textbook, write, check):
    rows = [["Country", "Wales"], ["Years", "2020 to 2022"], [], ["Males", None, None, "Females"]]
    rows += [["age", "qx", None, "age", "qx"]]
    pairs = zip(textbook("male")["qx"], textbook("female")["qx"], strict=True)
    rows += [[age, male, None, age, female] for age, (male, female) in enumerate(pairs)]
    expected = [("Wales", "male", "2020-2022"), ("Wales", "female", "2020-2022")]
    check(write({"Sheet1": rows}, "a.xlsx"), expected)


def test_human_life_table_database(textbook, write):
    lines = ["Country,Region,Version,Year1,Year2,TypeLT,Sex,Age,AgeInt,q(x),l(x),e(x),e(x)Orig"]
    for kind, abridged in ((1, False), (2, True)):
        table = textbook("female", abridged=abridged)
        for r, width in zip(table.itertuples(), np.diff(table["age"], append=199), strict=True):
            lines.append(f"IND,0,1,2011,2015,{kind},2,{r.age},{width},{r.qx},{r.lx},{r.ex},.")
    tables = ph.read_life_tables(write(lines))
    assert [(*labels.values(), len(rows)) for labels, rows in each_table(tables)] == [
        ("IND", "female", 2013, "2011-2015", "1", 101),
        ("IND", "female", 2013, "2011-2015", "2", 22),
    ]


@pytest.mark.parametrize(
    "text",
    [
        ",Age,,|Year,0,15,65|2019,5,30,200",
        "Year,Age group,,|,0-14,15-64,65+|2019,5,30,200",
        "Year,Age,,Deaths|,from,to,|2019,0,14,5|2019,15,64,30|2019,65,,200",
        "Number of deaths,2019|Under 15,5|15 to 64,30|65 and over,200|Total,235",
        "Year,Grp,Deaths|2019,0\xad14,5|2019,15\xad64,30|2019,65+,200",
    ],
)
def test_ages_as_they_are_written(write, text):
    deaths = ph.read_deaths(write(text.split("|")), absent="zero")
    rows = deaths[["year", "age", "deaths"]].to_numpy().tolist()
    assert rows == [[2019, 0, 5], [2019, 15, 30], [2019, 65, 200]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,deaths|young,1|old,2", "could not read the ages under 'age'"),
        ("cause,deaths|Cancer,1|Stroke,2", "could not find the ages.*columns=.*layout"),
    ],
)
def test_ages_that_were_not_found_are_not_said_to_be_absent(write, text, message):
    with pytest.raises(ph.InputError, match=message):
        ph.read_deaths(write(text.split("|")))


def test_unheaded_ages_are_found_above_any_number_of_notes(write):
    lines = ["Deaths,,,,", ",2021,,2022,", ",Male,Female,Male,Female"]
    lines += [f"{age},1,2,3,4" for age in ("Infant", "1-14 years", "15-64 years", "65 and over")]
    deaths = ph.read_deaths(write([*lines, *(f"Remark {letter}" for letter in "abcdefghij")]))
    assert deaths["width"].tolist()[:4] == [1, 14, 50, np.inf]
    assert deaths.groupby(["year", "sex"])["deaths"].sum().tolist() == [8, 4, 16, 12]


def test_headings_that_begin_over_the_total_of_the_ages_across(write):
    rows = [[None, "Умершие, 2022"], [None, "Мужчины и женщины", *[None] * 4, "Мужчины"]]
    rows[1] += [*[None] * 4, "Женщины"]
    rows += [[None, *["Всего", "До 1 года", "1-84 лет", "85 и более", "Неизвестно"] * 3]]
    places = ["Первая область", "Вторая область"]
    rows += [[place, *np.outer([3, 2, 1], [10, 1, 5, 4, 0]).ravel().tolist()] for place in places]
    totals = ph.read_deaths(write({"1": rows}, "a.xlsx")).groupby(["population", "sex"])["deaths"]
    assert totals.sum().to_dict() == {
        (place, sex): deaths for place in places for sex, deaths in (("male", 20), ("female", 10))
    }
