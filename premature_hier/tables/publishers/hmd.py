"""The Human Mortality Database and its relatives: SWE.mltper_1x1, CA_fltper_5x1, Deaths_1x1."""

import re

from premature_hier import sexes
from premature_hier.tables.labels.roles import LIFE
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger

_NAME = re.compile(
    r"(?:^|[._ -])(?:(?P<sex>[mfb])lt(?:per|coh)|c?Mx|c?Deaths|c?Exposures)[._ -]\d+x\d+", re.I
)
_CODE = re.compile(r"([A-Z]{2}[A-Z_\d]{0,6}?)[._]")
_TITLED = re.compile(r"(?:The )?(.+?)(?:, Total Population)?, +(?:Life tables|Death|Exposure)")


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    block = layout.block
    stem, where, title = block.sheet.stem, block.sheet.where, " ".join(block.titles[:1]).lower()
    if re.search(r", population size \(", title):
        raise NoTableError(
            f"{where} counts people on 1 January, not the years that they lived. Give HMD's "
            "Exposures_1x1.txt instead."
        )
    if "lexis" in title + stem.lower():
        raise NoTableError(f"{where} holds Lexis triangles. Give HMD's 1x1 file instead.")
    if "(cohort " in title or re.search(r"ltcoh|\bc(Mx|Deaths|Exposures)_", stem):
        if wanted != LIFE or (block.sheet.swept and not layout.holding("lx")):
            raise NoTableError(f"{where} holds cohorts, and no whole life table or calendar year.")
        layout.labels["basis"] = "cohort"
    if name := _NAME.search(stem):
        if code := _CODE.fullmatch(stem[: name.start() + 1]):
            layout.labels["population"] = code[1]
            if titled := _TITLED.match(" ".join(block.titles[:1])):
                ledger.titles[code[1]] = titled[1]
        if name["sex"]:
            layout.labels["sex"] = sexes.LETTERS[name["sex"].lower()]
