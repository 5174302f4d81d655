"""The settings of NUTS."""

import numbers
from dataclasses import dataclass
from typing import Any

from premature_hier import defaults
from premature_hier.errors import InputError

_RANGES = {
    "chains": (1, 256),
    "draws": (10, 10**6),
    "warmup": (50, 10**6),
    "thin": (1, 1000),
    "max_treedepth": (1, 20),
}


@dataclass(frozen=True)
class Sampler:
    """`warmup` and `draws` are per chain; `draws` is counted after thinning."""

    chains: int = defaults.CHAINS
    draws: int = defaults.DRAWS
    warmup: int = 250
    thin: int = 1
    adapt_delta: float = 0.9
    max_treedepth: int = 10

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _checked(name, value))

    def for_cmdstanpy(self) -> dict[str, Any]:
        """Return the arguments of CmdStanPy's `sample` for one chain."""
        return {
            "iter_warmup": self.warmup,
            "iter_sampling": self.draws * self.thin,
            "thin": self.thin,
            "adapt_delta": self.adapt_delta,
            "max_treedepth": self.max_treedepth,
        }


def _checked(name: str, value: Any) -> float:
    if name == "adapt_delta":
        if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
            raise InputError(f"adapt_delta must lie between 0 and 1, not {value!r}.")
        return float(value)
    low, high = _RANGES[name]
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)
