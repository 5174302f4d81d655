"""The priors of the hierarchical model, their presets, and the set-ups that use them."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_type_hints

from pydantic import Field

from premature_hier.arguments import Number, check_fields
from premature_hier.errors import InputError
from premature_hier.names import fold, match
from premature_hier.skew_normal import MAX_SKEW

# The lognormal prior of the overdispersed likelihood's concentration, which is no setting.
CONCENTRATION_MEDIAN, CONCENTRATION_LOG_SD = 1000.0, 2.0
_CENTRE_BELOW_BOUND = 5.0  # years, under a gap
_FIXED_AGES = ("premature_mean_centre", "premature_mean_max")  # which a gap takes the place of

_Age = Annotated[Number, Field(gt=0, le=120)]
_Years = Annotated[Number, Field(ge=0, le=60)]
_Width = Annotated[Number, Field(ge=2, le=60)]
_Scale = Annotated[Number, Field(gt=0, le=100)]
_Skew = Annotated[Number, Field(ge=0.01, le=MAX_SKEW)]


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

    # Each setting has its range, and then the words for it.
    alpha_max: Annotated[Number, Field(gt=0, le=1), "α up to {}"] = 0.9
    premature_mean_centre: Annotated[_Age | None, "premature mean centred on {}"] = 60.0
    premature_mean_max: Annotated[_Age | None, "premature mean up to {}"] = 75.0
    gap: Annotated[_Years | None, "a gap of {} years"] = None
    premature_mean_spread_max: Annotated[_Scale, "spread of premature means up to {}"] = 2.5
    premature_sd_min: Annotated[_Years, "premature sd down to {}"] = 0.0
    premature_sd_max: Annotated[_Width, "premature sd up to {}"] = 20.0
    premature_skew_min: Annotated[
        Number, Field(ge=-MAX_SKEW, le=-0.01), "premature skewness down to {}"
    ] = -0.8
    premature_skew_max: Annotated[_Skew, "premature skewness up to {}"] = MAX_SKEW
    premature_skew_spread_max: Annotated[
        Number, Field(ge=0, le=10), "spread of premature skewness up to {}"
    ] = 0.2
    senescent_mean_centre: Annotated[_Age, "senescent mean centred on {}"] = 87.0
    senescent_mean_sd: Annotated[_Scale, "senescent mean with a prior sd of {}"] = 2.0
    senescent_sd_max: Annotated[_Width, "senescent sd up to {}"] = 9.0
    senescent_skew_location: Annotated[
        Number, Field(ge=-10, le=10), "senescent skewness with location {}"
    ] = -1.0
    senescent_skew_scale: Annotated[_Scale, "senescent skewness with scale {}"] = 0.5
    senescent_skew_shape: Annotated[
        Number, Field(ge=-100, le=100), "senescent skewness with shape {}"
    ] = 1.0
    senescent_skew_limit: Annotated[_Skew, "senescent skewness within ±{}"] = MAX_SKEW

    def __post_init__(self) -> None:
        check_fields(self)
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
                "'robust' is a whole set-up: give setup='robust'. Its priors are 'wide'."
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
        changes = {
            match(name, vars(self), "prior setting"): value for name, value in changes.items()
        }
        if changes.get("gap") is not None:
            changes = dict.fromkeys(_FIXED_AGES) | changes
        elif changes.get("gap", self.gap) is not None and changes.keys() & set(_FIXED_AGES):
            raise InputError("Priors: these have a gap, not fixed ages. Change gap instead.")
        return dataclasses.replace(self, **changes)

    @property
    def name(self) -> str:
        """The preset's name, followed by whatever differs from it."""
        alike = [name for name in PRESETS if (PRESETS[name].gap is None) == (self.gap is None)]
        nearest = min(alike, key=lambda name: len(changed(self, PRESETS[name])))
        changes = ", ".join(f"{k}={v:g}" for k, v in changed(self, PRESETS[nearest]).items())
        return nearest + (f" with {changes}" if changes else "")

    def __repr__(self) -> str:
        lines = (f"  {name:<21} {text}" for name, text in distributions(self).items())
        return "\n".join([f"Priors: {self.name}", *lines])


# So that `help` shows `float`, and not all that pydantic knows of it.
Priors.__annotations__ = Priors.__init__.__annotations__ = get_type_hints(Priors)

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


class Setup(NamedTuple):
    """The names of a preset of priors and of a likelihood, and whose choice they are."""

    priors: str
    likelihood: str
    source: str


SETUPS = {
    "paper": Setup("paper", "multinomial", "the paper's equation 6"),
    "authors_code": Setup("authors_code", "imputed", "the authors' public script"),
    "anchored": Setup("anchored", "multinomial", "the paper's, adapted to any level of mortality"),
    "robust": Setup("wide", "overdispersed", "the default, and not the paper's"),
}


def resolve_setup(
    setup: str, priors: str | Priors | None = None, likelihood: str | None = None
) -> tuple[Priors, str]:
    """Return a set-up's priors and its likelihood's name, or those that take their place."""
    named = SETUPS[match(setup, SETUPS, "set-up")]
    if priors is None or isinstance(priors, str):
        priors = Priors.preset(named.priors if priors is None else priors)
    elif not isinstance(priors, Priors):
        raise InputError(f"priors must be a Priors or one of {', '.join(PRESETS)}, not {priors!r}.")
    known = (setup.likelihood for setup in SETUPS.values())
    return priors, named.likelihood if likelihood is None else match(
        likelihood, known, "likelihood"
    )


def nearest_setup(priors: Priors, likelihood: str) -> str:
    """Return the name of the set-up from which these differ in the fewest settings."""

    def distance(name: str) -> tuple[bool, float]:
        preset, other = PRESETS[SETUPS[name].priors], SETUPS[name].likelihood != likelihood
        # The likelihood counts for more than one setting of the priors, and less than two.
        settings = len(changed(priors, preset)) + 1.5 * other
        return (preset.gap is None) != (priors.gap is None), settings

    return min(SETUPS, key=distance)


def departures(priors: Priors, likelihood: str) -> list[str]:
    """Say in words all in which these differ from the nearest set-up."""
    setup = SETUPS[nearest_setup(priors, likelihood)]
    phrases = [in_words(*setting) for setting in changed(priors, PRESETS[setup.priors]).items()]
    if len(phrases) > 1 and priors in PRESETS.values():
        phrases = [f"the “{priors.name}” priors"]
    if likelihood != setup.likelihood:
        phrases.append(f"the {likelihood} likelihood")
    return phrases


def changed(priors: Priors, before: Priors) -> dict[str, float]:
    """Return the settings in which priors differ from others."""
    ours = vars(priors).items()
    return {name: value for name, value in ours if value not in (None, getattr(before, name))}


def in_words(setting: str, value: float) -> str:
    """Write one setting of `Priors` for readers."""
    annotation: Any = Priors.__dataclass_fields__[setting].type
    return annotation.__metadata__[-1].format(f"{value:g}")


def premature_ages(priors: Priors) -> tuple[float, float]:
    """Return the premature mean's centre and bound; under a gap, less the senescent mean."""
    if priors.gap is not None:
        return -priors.gap - _CENTRE_BELOW_BOUND, -priors.gap
    assert priors.premature_mean_centre is not None and priors.premature_mean_max is not None
    return priors.premature_mean_centre, priors.premature_mean_max


def distributions(p: Priors, likelihood: str = "") -> dict[str, str]:
    """Return each parameter's prior, written out, with any that the likelihood brings."""
    centre, highest = (
        f"{age:g}" if p.gap is None else f"senescent_mean - {-age:g}" for age in premature_ages(p)
    )
    skewed = p.premature_skew_spread_max > 0
    skew_range = f"[{p.premature_skew_min:g}, {p.premature_skew_max:g}]"
    written = {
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
    if likelihood == "overdispersed":
        normal = f"N(log {CONCENTRATION_MEDIAN:g}, {CONCENTRATION_LOG_SD:g})"
        written["concentration"] = f"lognormal: its log is {normal}"
    return written
