"""The priors of the hierarchical model, and their presets."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from premature_hier import advice
from premature_hier.arguments import is_number
from premature_hier.errors import InputError
from premature_hier.names import fold, match
from premature_hier.skew_normal import MAX_SKEW

_CENTRE_BELOW_BOUND = 5.0  # years, under a gap
# The lognormal prior of the overdispersed likelihood's concentration, which is no setting.
CONCENTRATION_MEDIAN, CONCENTRATION_LOG_SD = 1000.0, 2.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors:
    """The priors of the hierarchical model. `Priors()` is the paper's equation 6.

    Normals are given by their standard deviation. Printing shows the distributions.

    Parameters
    ----------
    alpha_max
        α ~ U(0, `alpha_max`).
    premature_mean_centre, premature_mean_max
        The premature mean ~ N(centre, its spread), truncated above at the maximum.
    gap
        Ties those two ages to the senescent curve: the premature mean is at least `gap` years
        below the senescent mean, and its prior is centred 5 years lower still.
    premature_mean_spread_max, senescent_sd_max
        Upper ends of uniform priors that start at 0.
    premature_sd_min, premature_sd_max
        The premature sd ~ U(min, max).
    premature_skew_min, premature_skew_max
        The premature skewness ~ N(0, its spread), truncated to this range.
    premature_skew_spread_max
        That spread ~ U(0, this). 0 makes the premature curves symmetric.
    senescent_mean_centre, senescent_mean_sd
        The senescent mean's normal prior.
    senescent_skew_location, senescent_skew_scale, senescent_skew_shape, senescent_skew_limit
        The senescent skewness ~ SN(ξ, ω, λ), truncated to ± the limit.

    Examples
    --------
    >>> ph.Priors.preset("anchored").replace(gap=25).gap
    25.0
    """

    alpha_max: float = 0.9
    premature_mean_centre: float | None = 60.0
    premature_mean_max: float | None = 75.0
    gap: float | None = None
    premature_mean_spread_max: float = 2.5
    premature_sd_min: float = 0.0
    premature_sd_max: float = 20.0
    premature_skew_min: float = -0.8
    premature_skew_max: float = MAX_SKEW
    premature_skew_spread_max: float = 0.2
    senescent_mean_centre: float = 87.0
    senescent_mean_sd: float = 2.0
    senescent_sd_max: float = 9.0
    senescent_skew_location: float = -1.0
    senescent_skew_scale: float = 0.5
    senescent_skew_shape: float = 1.0
    senescent_skew_limit: float = MAX_SKEW

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if value is not None or name not in ("gap", *_FIXED_AGES):
                object.__setattr__(self, name, _checked(name, value))
        if self.premature_sd_min >= self.premature_sd_max:
            raise InputError(
                f"Priors: premature_sd_min ({self.premature_sd_min:g}) must be below "
                f"premature_sd_max ({self.premature_sd_max:g})."
            )
        centre, highest = self.premature_mean_centre, self.premature_mean_max
        if self.gap is not None:
            for name in _FIXED_AGES:
                if getattr(self, name) not in (None, getattr(Priors, name)):
                    raise InputError(f"Priors: gap takes the place of {name}. Set only one.")
                object.__setattr__(self, name, None)
        elif centre is None or highest is None:
            raise InputError(f"Priors: without a gap, give {' and '.join(_FIXED_AGES)}.")
        elif centre >= highest:
            raise InputError(
                f"Priors: premature_mean_centre ({centre:g}) must be below "
                f"premature_mean_max ({highest:g})."
            )

    @staticmethod
    def preset(name: str) -> "Priors":
        """Look up a named set of priors.

        Parameters
        ----------
        name : str
            "paper", "authors_code", "anchored" or "wide".

        Returns
        -------
        Priors
        """
        if fold(name) == "robust":
            raise InputError(
                f"'robust' is a whole set-up: give {advice.option(setup='robust')}. Its priors are "
                "called 'wide'."
            )
        return PRESETS[match(name, PRESETS, "priors")]

    def replace(self, **changes: Any) -> "Priors":
        """Copy the priors with some values changed.

        Parameters
        ----------
        **changes
            New values, by the names of the class's parameters.

        Returns
        -------
        Priors
        """
        fields = [field.name for field in dataclasses.fields(self)]
        changes = {match(name, fields, "prior setting"): value for name, value in changes.items()}
        if changes.get("gap") is not None:
            changes = dict.fromkeys(_FIXED_AGES) | changes
        elif changes.get("gap", self.gap) is not None and changes.keys() & set(_FIXED_AGES):
            raise InputError("Priors: these have a gap, not fixed ages. Change gap instead.")
        return dataclasses.replace(self, **changes)

    @property
    def name(self) -> str:
        """The preset's name, followed by whatever differs from it."""
        alike = [name for name, one in PRESETS.items() if (one.gap is None) == (self.gap is None)]
        nearest = min(alike, key=lambda name: len(changed(self, PRESETS[name])))
        changes = ", ".join(f"{k}={v:g}" for k, v in changed(self, PRESETS[nearest]).items())
        return nearest + (f" with {changes}" if changes else "")

    def __repr__(self) -> str:
        lines = (f"  {name:<21} {text}" for name, text in distributions(self).items())
        return "\n".join([f"Priors: {self.name}", *lines])


_FIXED_AGES = ("premature_mean_centre", "premature_mean_max")
_RANGES = {  # lowest, highest, and whether the lowest itself is allowed
    "alpha_max": (0, 1, False),
    "premature_mean_centre": (0, 120, False),
    "premature_mean_max": (0, 120, False),
    "gap": (0, 60, True),
    "premature_sd_min": (0, 60, True),
    "premature_sd_max": (2, 60, True),
    "premature_skew_min": (-MAX_SKEW, -0.01, True),
    "premature_skew_max": (0.01, MAX_SKEW, True),
    "premature_skew_spread_max": (0, 10, True),
    "senescent_mean_centre": (0, 120, False),
    "senescent_sd_max": (2, 60, True),
    "senescent_skew_location": (-10, 10, True),
    "senescent_skew_shape": (-100, 100, True),
    "senescent_skew_limit": (0.01, MAX_SKEW, True),
}


def _checked(name: str, value: Any) -> float:
    if not (is_number(value) and math.isfinite(value)):
        raise InputError(f"Priors: {name} must be a finite number, not {value!r}.")
    number = float(value)
    low, high, closed = _RANGES.get(name, (0, 100, False))
    if number > high or number < low or (number == low and not closed):
        start = f"at least {low:g}" if closed else f"above {low:g}"
        raise InputError(f"Priors: {name} must be {start} and at most {high:g}, not {number:g}.")
    return number


PRESETS = {
    "paper": Priors(),
    "authors_code": Priors(
        alpha_max=0.6,
        premature_mean_centre=45,
        premature_mean_max=65,
        premature_skew_spread_max=0,
        senescent_mean_centre=65,
        senescent_mean_sd=4,
        senescent_skew_limit=0.804,
    ),
    # Past a skewness of −0.8 the senescent curve ends in a cliff near age 90. Tables closed at 85
    # cannot rule that out, and it then makes a second mode.
    "anchored": Priors(
        gap=20, senescent_mean_centre=80, senescent_mean_sd=15, senescent_skew_limit=0.8
    ),
}
# At 9 the senescent sd rests on its bound in nearly every fit. Under 15 the data set it. With
# few deaths and no floor, the premature curve can become a spike, which means nothing.
PRESETS["wide"] = PRESETS["anchored"].replace(senescent_sd_max=15, premature_sd_min=8)


def as_priors(priors: "str | Priors") -> Priors:
    """Accept a preset's name or a `Priors`."""
    if isinstance(priors, Priors):
        return priors
    if not isinstance(priors, str):
        raise InputError(f"priors must be a Priors or one of {', '.join(PRESETS)}, not {priors!r}.")
    return Priors.preset(priors)


def changed(priors: Priors, before: Priors) -> dict[str, float]:
    """Return the settings in which priors differ from others."""
    ours = dataclasses.asdict(priors).items()
    return {name: value for name, value in ours if value not in (None, getattr(before, name))}


_IN_WORDS = {
    "alpha_max": "α up to {}",
    "premature_mean_centre": "premature mean centred on {}",
    "premature_mean_max": "premature mean up to {}",
    "gap": "a gap of {} years",
    "premature_mean_spread_max": "spread of premature means up to {}",
    "premature_sd_min": "premature sd down to {}",
    "premature_sd_max": "premature sd up to {}",
    "premature_skew_min": "premature skewness down to {}",
    "premature_skew_max": "premature skewness up to {}",
    "premature_skew_spread_max": "spread of premature skewness up to {}",
    "senescent_mean_centre": "senescent mean centred on {}",
    "senescent_mean_sd": "senescent mean with a prior sd of {}",
    "senescent_sd_max": "senescent sd up to {}",
    "senescent_skew_location": "senescent skewness with location {}",
    "senescent_skew_scale": "senescent skewness with scale {}",
    "senescent_skew_shape": "senescent skewness with shape {}",
    "senescent_skew_limit": "senescent skewness within ±{}",
}


def in_words(setting: str, value: float) -> str:
    """Write one setting of `Priors` for readers."""
    return _IN_WORDS[setting].format(f"{value:g}")


def premature_ages(priors: Priors) -> tuple[float, float]:
    """Return the premature mean's centre and bound; under a gap, less the senescent mean."""
    if priors.gap is not None:
        return -priors.gap - _CENTRE_BELOW_BOUND, -priors.gap
    assert priors.premature_mean_centre is not None and priors.premature_mean_max is not None
    return priors.premature_mean_centre, priors.premature_mean_max


CONCENTRATION_PRIOR = (
    f"lognormal: its log is N(log {CONCENTRATION_MEDIAN:g}, {CONCENTRATION_LOG_SD:g})"
)


def distributions(p: Priors) -> dict[str, str]:
    """Return each parameter's prior, written out."""
    centre, highest = (
        f"{age:g}" if p.gap is None else f"senescent_mean - {-age:g}" for age in premature_ages(p)
    )
    skewed = p.premature_skew_spread_max > 0
    skew_range = f"[{p.premature_skew_min:g}, {p.premature_skew_max:g}]"
    return {
        "alpha": f"U(0, {p.alpha_max:g})",
        "premature_mean": f"N({centre}, premature_mean_spread), below {highest}",
        "premature_sd": f"U({p.premature_sd_min:g}, {p.premature_sd_max:g})",
        "premature_skew": f"N(0, premature_skew_spread), in {skew_range}" if skewed else "0",
        "senescent_mean": f"N({p.senescent_mean_centre:g}, {p.senescent_mean_sd:g})",
        "senescent_sd": f"U(0, {p.senescent_sd_max:g})",
        "senescent_skew": (
            f"SN({p.senescent_skew_location:g}, {p.senescent_skew_scale:g}, "
            f"{p.senescent_skew_shape:g}), within ±{p.senescent_skew_limit:g}"
        ),
        "premature_mean_spread": f"U(0, {p.premature_mean_spread_max:g})",
        "premature_skew_spread": f"U(0, {p.premature_skew_spread_max:g})" if skewed else "0",
    }
