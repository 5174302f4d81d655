"""The settings of NUTS."""

from dataclasses import dataclass
from typing import Any

from premature_hier import defaults
from premature_hier.arguments import is_number, whole_number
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
        for name, limits in _RANGES.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), *limits))
        if not (is_number(self.adapt_delta) and 0 < self.adapt_delta < 1):
            raise InputError(f"adapt_delta must lie between 0 and 1, not {self.adapt_delta!r}.")
        object.__setattr__(self, "adapt_delta", float(self.adapt_delta))

    def for_cmdstanpy(self) -> dict[str, Any]:
        """Return the arguments of CmdStanPy's `sample` for one chain."""
        return {
            "iter_warmup": self.warmup,
            "iter_sampling": self.draws * self.thin,
            "thin": self.thin,
            "adapt_delta": self.adapt_delta,
            "max_treedepth": self.max_treedepth,
        }
