"""Which sums of deaths can be shown together, so that no small number follows by subtraction.

The sums are offered in turn to a Gaussian elimination. Its rows are what a reader can work out
from those accepted so far, and a sum is refused if it would leave a row of few deaths.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

Sum = dict[int, float]  # the weight of each block of deaths; blocks are numbered from the largest

_TINY = 1e-7


def safe_to_show(sums: Sequence[np.ndarray], hidden: Sequence[bool], least: int) -> list[bool]:
    """Say which sums to show. The earlier have priority.

    Each is an array of the `cell`, `deaths` and `weight` of its terms. The `hidden` ones are known
    to be withheld, which tells a reader that each has a death.
    """
    terms = pd.DataFrame(np.concatenate(sums))
    terms["sum"] = np.repeat(np.arange(len(sums)), [len(cells) for cells in sums])
    by_term = terms.groupby(["sum", "cell"], as_index=False)
    terms = by_term.agg(deaths=("deaths", "max"), weight=("weight", "sum")).round({"weight": 9})
    terms = terms[terms["weight"] != 0]
    is_hidden = np.asarray(hidden)[terms["sum"]]
    known = is_hidden / terms.groupby("sum")["deaths"].transform("sum").clip(lower=1)
    # Cells that are in just the same sums cannot be told apart, and so make one block.
    terms = terms.assign(
        spare=terms["deaths"] * (1 - known),
        block=hash_pandas_object(terms[["sum", "weight"]], index=False).where(~is_hidden, 0),
    )
    cells = terms.groupby("cell").agg({"deaths": "max", "spare": "min", "block": "sum"})
    blocks = cells.groupby("block").sum().sort_values("spare", ascending=False, kind="stable")
    terms["block"] = blocks.index.get_indexer(pd.Index(cells["block"][terms["cell"]]))
    offered: list[Sum] = [{} for _ in sums]
    for place, block, weight in terms[["sum", "block", "weight"]].itertuples(index=False):
        offered[place][block] = weight

    derivable = _Derivable(blocks["deaths"].tolist(), blocks["spare"].tolist(), least)
    return [not hide and derivable.admit(row) for row, hide in zip(offered, hidden, strict=True)]


class _Derivable:
    """The sums that follow from those shown, in reduced row echelon form.

    Whatever a reader works out is one row, or combines several. It then has each one's leading
    block, and any block that only one of them has. So it has enough deaths if every row has, and
    if every row with a small leading block has half enough in blocks that no other such row has.
    """

    def __init__(self, deaths: list[float], spare: list[float], least: int) -> None:
        self._deaths, self._spare, self._least = deaths, spare, least
        self._rows: dict[int, Sum] = {}  # by the leading block, which no other row has
        self._holders: dict[int, set[int]] = defaultdict(set)  # the rows that have a block
        self._small = {block for block in range(len(deaths)) if not self._enough([block], 1)}

    def admit(self, offered: Sum) -> bool:
        """Add a sum, unless it might give a small number away."""
        row = dict(offered)
        for lead in offered.keys() & self._rows.keys():
            row = _less(row, self._rows[lead], offered[lead])
        if not row:
            return True
        lead = min(row)
        row = {block: weight / row[lead] for block, weight in row.items()}
        before = {holder: self._rows[holder] for holder in self._holders[lead]}
        after = {holder: _less(old, row, old[lead]) for holder, old in before.items()}
        self._replace(after | {lead: row}, row)
        touched = set(after).union(*(self._holders[block] for block in row))
        if all(map(self._is_safe, touched & self._small)):
            return True
        self._replace(before | {lead: {}}, row)
        del self._rows[lead]
        return False

    def _replace(self, rows: dict[int, Sum], changed: Iterable[int]) -> None:
        self._rows |= rows
        for block in changed:
            self._holders[block] -= rows.keys()
            self._holders[block] |= {lead for lead, row in rows.items() if block in row}

    def _is_safe(self, lead: int) -> bool:
        row = self._rows[lead]
        private = (block for block in row if len(self._holders[block] & self._small) == 1)
        return self._enough(row, 1) and self._enough(private, 0.5)

    def _enough(self, blocks: Iterable[int], share: float) -> bool:
        """Ten withheld counts that add up to ten are no secret. Each needs room to be up to 9."""
        deaths = spare = _TINY
        for block in blocks:
            deaths, spare = deaths + self._deaths[block], spare + self._spare[block]
            if deaths >= share * self._least and spare >= share * (self._least - 2):
                return True
        return False


def _less(row: Sum, other: Sum, times: float) -> Sum:
    rest = dict(row)
    for block, weight in other.items():
        rest[block] = rest.get(block, 0) - times * weight
        if abs(rest[block]) < _TINY:
            del rest[block]
    return rest
