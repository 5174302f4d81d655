"""Checking the numbers that users pass."""

import math
import numbers
from typing import Any

from premature_hier.errors import InputError


def is_number(value: Any) -> bool:
    """Say whether a value is a real number. To Python, True and False are too."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    """Say whether a value is an integer, of Python or of NumPy."""
    return is_number(value) and isinstance(value, numbers.Integral)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return the argument `name` as an int, or refuse it."""
    if not (is_whole(value) and least <= value <= most):
        limit = f" to {most}" if most < math.inf else ""
        raise InputError(f"{name} must be a whole number from {least}{limit}, not {value!r}.")
    return int(value)
