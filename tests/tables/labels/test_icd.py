import numpy as np
import pytest

from premature_hier.tables.labels import icd


@pytest.mark.parametrize(
    ("inner", "outer", "expected"),
    [
        ("I25.9", "I20-I25", True),
        ("i259", "I20 – I25", True),
        ("I26", "I20-I25", False),
        ("I21", "I21.0-I21.4", False),
        ("B20", "A00-B99", True),
        ("I20-I28", "I20-I25, I26-I28", True),
        ("*U01.4", "U01-U03", True),
        ("Stroke", "A00-Z99", False),
        ("C4A", "C43-C44", True),
        ("C4A", "C43", False),
        ("C4A.1", "C00-C97 excl. C44", True),
        ("C7A.0", "C73-C75", False),
        ("C7B", "C00-C97", True),
        ("O9A", "O00-O99", True),
        ("S72.001A", "S72.0", True),
        ("I22", "I00-I99 excl. I20-25", False),
        ("I25-I20", "A00-Z99", False),
    ],
)
def test_codes_lie_within_ranges(inner, outer, expected):
    assert icd.within(icd.parse(inner), icd.parse(outer)) is expected


def test_codes_are_found_in_names():
    assert icd.in_label("#Diseases of heart (I00-I09,I11)") == icd.parse("I00-I09,I11")
    assert icd.in_label("I21.9 Acute myocardial infarction") == icd.parse("I21.9")
    assert icd.in_label("Vitamin B12 deficiency") == ()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("I20-25", "I20-I25"),
        ("i20 to i25", "I20-I25"),
        ("I21.0-4", "I21.0-I21.4"),
        ("I21.0-.4", "I21.0-I21.4"),
        ("I21.0-22.1", "I21.0-I22.1"),
        ("I21.-", "I21"),
        ("C33,34", "C33-C34"),
        ("C33/C34", "C33-C34"),
        ("C33_C34", "C33-C34"),
        ("I00-09, 11, 13 and I20-51", "I00-I09,I11,I13,I20-I51"),
        ("I00-I99 excl. I20-I25", "I00-I19,I26-I99"),
        ("I00-I99 (except I20-25, I64)", "I00-I19,I26-I63,I65-I99"),
        ("K70-K74 minus K74.3-K74.5", "K70-K74.2,K74.6-K74.9"),
    ],
)
def test_codes_as_people_write_them(written, meant):
    assert icd.parse(written) == icd.in_label(f"A cause ({written})") == icd.parse(meant) != ()


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        ("I20 - I25 Ischaemic heart disease", "I20-I25"),
        ("C16 - ESTOMAGO", "C16"),
        ("Stroke I60-69", "I60-I69"),
        ("Stroke (ICD-10: I60-I69)", "I60-I69"),
        ("Circulatory (I00-I99) excluding stroke (I60-I69)", "I00-I59,I70-I99"),
        ("Circulatory except stroke (I00-I59, I70-I99)", "I00-I59,I70-I99"),
        ("C71.0 Cerebrum, except lobes and ventricles", "C71.0"),
        ("All cancers (excl. C44)", ""),
        ("Deficiency of vitamin B12", ""),
        ("I00_I99", ""),
        ("20-25", ""),
    ],
)
def test_a_name_gives_only_the_codes_that_it_holds(label, meant):
    assert icd.in_label(label) == icd.parse(meant)


def test_ranges_hold_what_plain_sets_of_codes_do():
    rng = np.random.default_rng(0)
    for _ in range(100):
        (a, b), (c, d), (e, f) = np.sort(rng.integers(10, 40, (3, 2)))
        codes = icd.parse(f"I{a}-{b}, I{c}-I{d} excl. I{e}-{f}")
        held = {n for n in range(10, 40) if icd.within(icd.parse(f"I{n}.9"), codes)}
        assert held == {*range(a, b + 1), *range(c, d + 1)} - {*range(e, f + 1)}
