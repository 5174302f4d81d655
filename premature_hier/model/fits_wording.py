"""What is said of hierarchical fits, whether a result holds one or many."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Protocol

import pandas as pd

from premature_hier import sexes
from premature_hier.display.account import Account
from premature_hier.display.columns import (
    Column,
    Table,
    estimate_columns,
    intervals,
    labelled_table,
    numbers,
    words,
)
from premature_hier.display.doubts import ByFit, Caution, Kinds, alarm, gathered
from premature_hier.display.headlines import extremes
from premature_hier.display.references import MAZZUCO, ZANOTTO
from premature_hier.engine.convergence import MAX_R_HAT, MIN_ESS
from premature_hier.engine.diagnostics import Diagnostics, verdict_on
from premature_hier.labels import open_ages, phrase, prose, spaced, span, years
from premature_hier.model.group import DeathsByAge
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.priors import CONCENTRATION_PRIOR, Priors, distributions
from premature_hier.model.setups import SETUPS, departures
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS, Finding, Severity

YEARS_LOST = (
    "Years lost is how far the mean age at death falls short of the senescent curve's, among those "
    "who reach the first age used."
)
KEY = "Estimates are posterior means. Rank 1 is the lowest α."
RELATIVE = (
    "α is measured against the group's senescent curve, so it compares populations within one "
    "fit. In another group, the same population has another α."
)
# The other two approaches, by their columns.
BESIDE = {
    "relative_alpha": "The relative α is that of each table's own three-component mixture, after "
    f"{ZANOTTO}.",
    "m30_64": "m30–64 is the life table's death rate between the exact ages 30 and 65.",
}
# A figure from the summary, to stand beside each name when several fits have this finding.
_EVIDENCE = {"rival_mode": " (α {rival_alpha:.2f})", "poor_fit": " ({misplaced:.1%})"}


class Fitted(Protocol):
    """What the wording needs of a `Fit`, which imports it."""

    @property
    def priors(self) -> Priors: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def diagnostics(self) -> Diagnostics: ...
    @property
    def versions(self) -> dict[str, str]: ...
    def summary(self) -> pd.DataFrame: ...
    def _dates(self) -> pd.DataFrame: ...
    def _tables(self) -> tuple[DeathsByAge, ...]: ...


@dataclass(frozen=True)
class FitsWording:
    """A result's fits and their findings, each under the name or year by which readers know it.

    A fit that failed has findings, and is not among `fits`.
    """

    fits: Mapping[Any, Fitted]
    findings: ByFit
    pooling: str = "The senescent curve was estimated from the whole group."

    @property
    def sexes(self) -> str:
        return phrase(*dict.fromkeys(sexes.plural(sex) for sex in self._each("sex")))

    @property
    def context(self) -> str:
        """The sex and the years, for a title."""
        return phrase(self.sexes, years(pd.concat(fit._dates() for fit in self.fits.values())))

    @property
    def populations(self) -> list[str]:
        return list(self._rows.index.unique("population"))

    @property
    def alarm(self) -> str:
        return alarm({name: self.grave_kinds(name) for name in self.findings})

    @property
    def basis(self) -> str:
        """What the intervals rest on, for a figure's caption."""
        setups = phrase(*(f"“{name}”{' as changed' if own else ''}" for name, own in self._setups))
        text = (
            f"95% credible intervals, given {self._sizes} deaths per table and the set-up {setups}"
        )
        return text + (", with the senescent curve held fixed." if self._references else ".")

    def grave_kinds(self, name: Any) -> Kinds:
        """Return the kinds of finding that put all of one fit's numbers in doubt."""
        kinds = (KINDS[found.kind] for found in self.findings.get(name, ()))
        return tuple(kind for kind in kinds if kind.severity >= Severity.ALARM)

    def cautions(self, in_full: Collection[str] = ()) -> list[Caution]:
        """Gather the findings by kind. Those of the kinds `in_full` are told fit by fit."""
        return gathered(self.findings, self._evidence, in_full)

    def account(self, title: str, seed: int) -> Account:
        """Return the parts of an account that all these results share."""
        names, first = self.populations, next(iter(self.fits.values()))
        ages = f"ages {min(self._each('min_age')):g} to {max(self._each('open_age')):g}+"
        who = names[0] if len(names) == 1 else count(len(names), "population")
        return Account(
            title=title,
            subject=phrase(who, self.context, ages),
            facts=[
                f"{self._setup_line}; seed {seed}.",
                f"The 95% intervals rest on {self._sizes} deaths per table"
                + (", and allow for the curves' misfit." if self._all_overdispersed else "."),
                self._fixed_curve,
            ],
            alarm=self.alarm,
            checks=verdict_on([fit.diagnostics for fit in self.fits.values()], len(self.findings)),
            cautions=self.cautions(),
            note=self._note,
            limits=[
                RELATIVE,
                self._what_intervals_mean,
            ],
            methods=[self._model, self._sampler(seed)],
            details=[self._priors],
            versions=first.versions,
        )

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return pd.concat({name: fit.summary() for name, fit in self.fits.items()})

    @property
    def _setups(self) -> list[tuple[str, tuple[str, ...]]]:
        """Each set-up that was used, with what was changed in it."""
        each = zip(self.fits.values(), self._each("setup"), self._each("likelihood"), strict=True)
        return list(
            dict.fromkeys((name, tuple(departures(fit.priors, own))) for fit, name, own in each)
        )

    @property
    def _setup_line(self) -> str:
        (name, changes), *others = self._setups
        if others:
            return f"Set-ups: {listing(dict.fromkeys(name for name, _ in self._setups))}"
        line = f"Set-up: {name} ({SETUPS[name].source})"
        return f"{line}, but with {phrase(*changes)}" if changes else line

    @property
    def _all_overdispersed(self) -> bool:
        return set(self._each("likelihood")) == {"overdispersed"}

    @property
    def _note(self) -> str:
        benchmark = "its benchmark" if self._references else "the group"
        text = f"α is relative to {benchmark}"
        if any(fit.diagnostics.bounds for fit in self.fits.values()):
            text += ", and rests on the priors' bounds"
        if self._all_overdispersed:
            return f"{text}: differences are firmer than levels."
        return f"{text}."

    @property
    def _what_intervals_mean(self) -> str:
        if self._all_overdispersed:
            return (
                "The intervals allow for the curves' misfit as if it were independent from one age "
                "group to the next. Real misfit is smooth in age, so they can be too narrow. α's "
                "level rests on conventions in the priors; differences between populations "
                "do so far less."
            )
        return (
            f"The intervals count each table as {self._sizes} deaths: more would narrow them and "
            "fewer would widen them. They do not allow for errors in the tables, or for the choice "
            "of model."
        )

    @property
    def _sizes(self) -> str:
        # Less a count in another result, a count of death records could give a death away.
        recorded = any(table.recorded for fit in self.fits.values() for table in fit._tables())
        if recorded and not (self._rows["sample_size"] % 1000 == 0).all():  # a size that was chosen
            return "the recorded"
        return span(self._rows["sample_size"], ",.0f")

    @property
    def _references(self) -> list[str]:
        return [name for name in dict.fromkeys(self._each("reference")) if name != "pooled"]

    @property
    def _fixed_curve(self) -> str:
        if not self._references:
            return ""
        return (
            f"The senescent curve was held fixed from {listing(self._references, 6)}, and the "
            "intervals are conditional on it."
        )

    @property
    def _model(self) -> str:
        setups = (
            f"The “{name}” set-up ({SETUPS[name].source}) has the “{SETUPS[name].priors}” priors "
            f"and a likelihood that is {LIKELIHOODS[SETUPS[name].likelihood].described}."
            + (f" It was changed to have {phrase(*changes)}." if changes else "")
            for name, changes in self._setups
        )
        who = listing(self.populations, 60) + (f" ({self.context})" if self.context else "")
        return prose(
            f"The data are the life tables of {who}, from age {span(self._each('min_age'), 'g')} "
            f"to the open group, {open_ages(self._each('open_age'))}. Following {MAZZUCO}, each "
            "population's ages at death were modelled as a mixture of two skew-normal curves: a "
            "premature one of its own, with weight α, and a senescent one that the group shares.",
            self._fixed_curve or self.pooling,
            f"Each table was counted as {self._sizes} deaths.",
            *setups,
            YEARS_LOST,
        )

    def _sampler(self, seed: int) -> str:
        chains, draws, thin, warmup, delta = (
            span(self._each(name), ",g")
            for name in ("chains", "draws", "thin", "warmup", "adapt_delta")
        )
        thinned = "" if thin == "1" else f", thinned by {thin}"
        return (
            f"The posterior was sampled with Stan's No-U-Turn sampler: {chains} "
            f"{'chain' if chains == '1' else 'chains'} of {draws} draws{thinned}, after {warmup} "
            f"of warm-up, with a target acceptance rate of {delta} and the seed {seed}. "
            f"Convergence required an R-hat of at most {MAX_R_HAT} and effective sample sizes of "
            f"at least {MIN_ESS} for every parameter, and passing checks of divergences, tree "
            "depth and energy. Estimates are posterior means with central 95% credible intervals."
        )

    @property
    def _priors(self) -> Table:
        each = {}
        for fit in self.fits.values():
            settings, own = fit.settings, distributions(fit.priors)
            changed = ", as changed" if departures(fit.priors, settings["likelihood"]) else ""
            if "concentration" in LIKELIHOODS[settings["likelihood"]].parameters:
                own["concentration"] = CONCENTRATION_PRIOR
            each[settings["setup"] + changed] = own
        rows = pd.DataFrame(each, index=list(dict.fromkeys(chain(*each.values())))).fillna("")
        columns = [
            words("Parameter", map(spaced, rows.index), "label"),
            *(words(name, map(spaced, rows[name]), "remark") for name in each),
        ]
        note = (
            "U is uniform, N(mean, standard deviation) normal and SN(location, scale, shape) "
            "skew-normal. Means and standard deviations are in years of age."
        )
        return Table("Priors", columns, note)

    def _each(self, setting: str) -> list[Any]:
        return [fit.settings[setting] for fit in self.fits.values()]

    def _evidence(self, name: Any, found: Finding, population: str) -> str:
        if found.kind not in _EVIDENCE or (name, population) not in self._rows.index:
            return ""
        return _EVIDENCE[found.kind].format_map(self._rows.loc[name, population])


def alpha_headline(rows: pd.DataFrame, keys: list[str]) -> str:
    """Say where α is lowest and highest, from rows of `Fit.summary`."""
    return extremes(rows, keys, "The premature share of deaths, α,", ["mean", "lower", "upper"])


def alpha_columns(rows: pd.DataFrame) -> list[Column]:
    """Return the columns that every table of α has, from rows of `Fit.summary`."""
    ends = zip(rows["rank"], rows["rank_lower"], rows["rank_upper"], strict=True)
    ranks = ("" if pd.isna(rank) else f"{rank:.0f} ({span(own)})" for rank, *own in ends)
    return [
        numbers("α", rows["mean"]),
        intervals(rows["lower"], rows["upper"]),
        words("Rank (95%)", ranks, "number"),
        *estimate_columns("Years lost", rows, "years_lost", ".1f"),
    ]


def checks_table(rows: pd.DataFrame, keys: list[str]) -> Table:
    """Return the figures by which each row of `Fit.summary` was checked."""
    columns = [
        numbers("R-hat", rows["r_hat"]),
        numbers("Effective draws", rows["ess_bulk"], ",.0f"),
        numbers("Misplaced", rows["misplaced"], ".1%"),
    ]
    note = (
        "Misplaced is the share of deaths that the fitted curve puts in the wrong five-year group."
    )
    return labelled_table("Checks of each α", rows, keys, columns, note)
