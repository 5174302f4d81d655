"""The exports of the WHO Mortality Database's web portal, in which an indicator is a cause."""

import re

from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger

_SHARE = "Percentage of cause-specific deaths out of total deaths"
# WHOMortalityDatabase_Deaths_sex_age_a_country_area_year-Diphtheria_8th April 2024 11_53
_FILE_NAME = re.compile(r"WHOMortalityDatabase_Deaths\w*[-_]([A-Z][^_]+)")


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    named = _FILE_NAME.search(layout.block.sheet.stem)
    if not named and layout.column(_SHARE) is None:
        return
    layout.settle("Number", Use("deaths"))
    layout.settle("Indicator Name", Use("cause"))
    layout.settle("Indicator Code", Use("ignore", why="it holds the causes' codes"))
    above = dict(line.strip(", ").partition(": ")[::2] for line in layout.block.titles)
    if cause := above.get("Indicator Name") or (named and named[1]):
        layout.labels["cause"] = cause
    if country := above.get("Country Name"):
        layout.labels["population"] = country
