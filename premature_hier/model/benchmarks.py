"""Whether several results are measured against one senescent curve, and what to say if not."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from premature_hier.model.fit_result import Fit, record_of

BENCHMARKS_DIFFER = (
    "The benchmarks differ: each fit has its own senescent curve, so α and years lost compare "
    "only within one. To compare across them, take the gap in life expectancy (decompose_gap)."
)


def share_a_benchmark(results: Iterable[Any]) -> bool:
    """Return whether fits, series or their parts have the same curves. A frame cannot show that."""
    curves, estimated = [], set()
    for result in results:
        result = getattr(result, "_fitted", result)
        fits = list(getattr(result, "fits", {"": result}).values())
        if not all(isinstance(fit, Fit) for fit in fits):
            return False
        curves.append(np.unique([np.round(record_of(f).senescent_curve, 6) for f in fits], axis=0))
        if any(fit.settings["reference"] == "pooled" for fit in fits):
            estimated.add(id(result))
    return len(estimated) < 2 and all(np.array_equal(curve, curves[0]) for curve in curves)
