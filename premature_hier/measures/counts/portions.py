"""Which of a cause's deaths a group holds: as a rule all, but avoidable deaths are only some.

They are those under 75, and some causes are half preventable and half treatable. So a cause's
deaths come in three portions, a bit each, and groups are joined and compared bit by bit.
"""

from typing import Any

import numpy as np

FIRST_HALF, SECOND_HALF, OLDER = 1, 2, 4
YOUNGER = FIRST_HALF | SECOND_HALF
ALL = YOUNGER | OLDER
UNTOLD = 8  # the group has some of the cause's subcodes, and the data does not tell them apart
LACKING = 16  # the data lacks other causes of the group

Members = dict[int, int]  # a cause's position in the catalogue -> its portions


def united(*groups: Members) -> Members:
    """Return the deaths that are in any of the groups."""
    union: Members = {}
    for members in groups:
        for cause, portions in members.items():
            union[cause] = union.get(cause, 0) | portions
    return union


def weights(portions: Any) -> dict[str, np.ndarray]:
    """Return what a death counts for, if `younger` or `older`, and if it is left `untold`."""
    first, second, older, untold, lacking = (
        (np.asarray(portions, dtype=int) & bit) > 0
        for bit in (FIRST_HALF, SECOND_HALF, OLDER, UNTOLD, LACKING)
    )
    younger = first / 2 + second / 2
    return {
        "younger": younger,
        "older": older * 1.0,
        "untold": untold & (younger < 1),
        "lacking": lacking,
    }
