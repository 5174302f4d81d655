"""IHME's Global Burden of Disease results, which give each measure as a number and as a rate."""

from premature_hier.tables.labels.roles import LIFE
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    heading = next((h for h in ("metric_name", "metric") if layout.column(h) is not None), None)
    if heading is None and layout.column("metric_id") is not None:
        raise NoTableError(
            f"{layout.block.sheet.where}: an IHME download with IDs alone does not say what its "
            "ages and numbers are. Download it again with names."
        )
    if heading is None:
        return
    metrics = layout.block.columns[layout.column(heading) or 0].texts
    if "Number" in metrics or "Rate" in metrics:
        counted = "Number" in metrics or wanted != LIFE
        kinds = {"Number": "value", "Rate": f"{'rate' if counted else 'mx'} per 100000"}
        layout.settle(heading, Use("measure", values={m: kinds.get(m, "ignore") for m in metrics}))
        layout.exposure_from_rate = "Number" in metrics and "Rate" in metrics
