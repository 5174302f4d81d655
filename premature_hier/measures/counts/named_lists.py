"""The lists of causes that are built in, as ICD-10 codes."""

from premature_hier.defaults import SDG_CAUSE
from premature_hier.tables import icd

# The definition of SDG indicator 3.4.1, as in Martinez et al. (2019).
_MAJOR_NCDS = {
    "Cardiovascular diseases": ["I00-I99"],
    "Cancer": ["C00-C97"],
    "Diabetes": ["E10-E14"],
    "Chronic respiratory diseases": ["J30-J98"],
}
# A few ends reach past WHO's, to hold the codes that ICD-10-CM adds.
CHAPTERS = {
    "Infectious and parasitic diseases": ["A00-B99"],
    "Neoplasms": ["C00-D49"],
    "Blood and immune disorders": ["D50-D89"],
    "Endocrine, nutritional and metabolic diseases": ["E00-E90"],
    "Mental and behavioural disorders": ["F00-F99"],
    "Nervous system diseases": ["G00-G99"],
    "Eye diseases": ["H00-H59"],
    "Ear diseases": ["H60-H95"],
    "Circulatory diseases": ["I00-I99"],
    "Respiratory diseases": ["J00-J99"],
    "Digestive diseases": ["K00-K95"],
    "Skin diseases": ["L00-L99"],
    "Musculoskeletal diseases": ["M00-M99"],
    "Genitourinary diseases": ["N00-N99"],
    "Pregnancy and childbirth": ["O00-O99"],
    "Perinatal conditions": ["P00-P96"],
    "Congenital anomalies": ["Q00-Q99"],
    "Symptoms and ill-defined causes": ["R00-R99"],
    "Injuries and poisoning": ["S00-T98"],
    "External causes": ["V00-Y99"],
    "Contact with health services": ["Z00-Z99"],
    "COVID-19 and other special codes": ["U00-U99"],
}
SDG = "sdg_3_4_1"
SDG_AGES = 30, 70
GROUPED = {
    "major_ncds": _MAJOR_NCDS,
    SDG: {SDG_CAUSE: [codes for part in _MAJOR_NCDS.values() for codes in part]},
    "icd_chapters": CHAPTERS,
}
ILL_DEFINED = "R00-R99"

# The OECD and Eurostat's lists of avoidable deaths, with COVID-19. A range may span subcodes that
# do not exist, so that K85 as a whole is avoidable.
AVOIDABLE = ("preventable", "treatable", "avoidable")
AVOIDABLE_BELOW = 75
PREVENTABLE = icd.parse(
    "A00-A09 A33-A37 A39 A40.3 A41.3 A49.2 A50-A60 A63-A64 A80 B01 B05-B06 B15-B24 B50-B54 "
    "C00-C16 C22 C33-C34 C43 C45 C67 D50-D53 G00.0-G00.1 J09-J11 J13-J14 J40-J44 J60-J64 J66-J70 "
    "J82 J92 Q00-Q01 Q05 U07.1-U07.2 V01-Y34 "
    # Alcohol and drugs
    "E24.4 F10-F16 F18-F19 G31.2 G62.1 G72.1 I42.6 K29.2 K70 K73 K74.0-K74.2 K74.6 K85.2 K86.0 "
    "Q86.0 R78.0"
)
TREATABLE = icd.without(
    icd.parse(
        "A38 A40-A41 A46 A48.1 A49.1 C18-C21 C50 C54-C55 C62 C73 C81 C91.0-C91.1 D10-D36 E00-E07 "
        "E24-E25 E27 G00 G03 G40-G41 I00-I09 I26 I80 I82.9 J00-J06 J12 J15-J18 J20-J22 J30-J39 "
        "J45-J47 J80-J81 J85-J86 J90 J93-J94 K25-K28 K35-K38 K40-K46 K80-K83 K85-K86 L03 N00-N07 "
        "N13 N17-N21 N23 N25-N27 N34.1 N35 N40 N70-N73 N75.0-N75.1 N76.4 N76.6 O00-O99 P00-P96 "
        "Q20-Q28 Y40-Y84"
    ),
    PREVENTABLE,
)
# Where the data have only these categories, the lists' subcodes hold over 99% of their deaths.
NEARLY_ALL = {"U07": "U07.1", "A41": "A41.9", "E24": "E24.9"}
HALF_EACH = icd.parse("A15-A19 B90 C53 E10-E14 I10-I13 I15 I20-I25 I60-I71 I73.9 J65")

NAMES = (*GROUPED, *AVOIDABLE)
