"""The methods and the cautions of hierarchical fits, for one fit or many."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping

import pandas as pd

from premature_hier.display.references import MAZZUCO
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.hierarchical.priors import distributions
from premature_hier.inference.convergence import MAX_R_HAT, MIN_ESS
from premature_hier.names import listing
from premature_hier.plots.text import open_ages, span
from premature_hier.plots.trust import context
from premature_hier.report import content
from premature_hier.report.content import Column, Table, count, numbers, spaced, words

WHAT = "The premature share of deaths, α,"
ALPHA = ("mean", "lower", "upper")
KEY = (
    "α is the posterior mean. Rank 1 is the lowest α. “Misplaced” is the share of deaths that the "
    "fitted curve puts in the wrong five-year age group."
)
RELATIVE = (
    "α is measured against the group's senescent curve, so it compares populations within one "
    "fit. In another group, the same population has another α."
)

_LIKELIHOODS = {
    "multinomial": "multinomial over the age groups",
    "imputed": "the expected log density of ages at death spread within each age group",
}


def alpha_columns(rows: pd.DataFrame) -> list[Column]:
    """Return the columns that every table of α has, from rows of `Fit.summary`."""
    return [
        numbers("α", rows["mean"]),
        content.intervals(rows["lower"], rows["upper"]),
        numbers("Rank", rows["rank"], ".0f"),
        numbers("R-hat", rows["r_hat"]),
        numbers("Misplaced", rows["misplaced"], ".1%"),
    ]


def model(fits: Iterable[Fit], seed: int) -> list[str]:
    """Describe the data, the model, the priors and the sampler."""
    fits = list(fits)
    settings = [fit.settings for fit in fits]

    def every(name: str, form: str = ",g") -> str:
        return span((own[name] for own in settings), form)

    names = list(dict.fromkeys(name for fit in fits for name in fit.populations))
    who = f" ({found})" if (found := context(fits)) else ""
    sizes = span((size for own in settings for size in own["sample_size"].values()), ",.0f")
    fixed = dict.fromkeys(own["reference"] for own in settings if own["reference"] != "pooled")
    curve = "The senescent curve was estimated from the whole group."
    if fixed:
        curve = (
            f"The senescent curve was held fixed, from {listing(fixed, 6)}, and the intervals are "
            "conditional on it."
        )
    setups = dict.fromkeys(
        f"The “{fit.priors.name}” priors were used with a likelihood that is "
        f"{_LIKELIHOODS[fit.settings['likelihood']]}."
        for fit in fits
    )
    thinned = f", thinned by {every('thin')}" if every("thin") != "1" else ""
    return [
        f"The data are the life tables of {listing(names, 60)}{who}, from age {every('min_age')} "
        f"to the open group, {open_ages(own['open_age'] for own in settings)}. Following "
        f"{MAZZUCO}, each population's ages at death were modelled as a mixture of two "
        "skew-normal curves: a premature one of its own, with weight α, and a senescent one that "
        f"the group shares. {curve} Each table was counted as {sizes} deaths. {' '.join(setups)}",
        f"The posterior was sampled with Stan's No-U-Turn sampler: {every('chains')} chain"
        f"{'s' * (every('chains') != '1')} of {every('draws')} draws{thinned}, after "
        f"{every('warmup')} of warm-up, with a target acceptance rate of {every('adapt_delta')} "
        f"and the seed {seed}. Convergence required an R-hat of at most {MAX_R_HAT} and effective "
        f"sample sizes of at least {MIN_ESS} for every parameter, and passing checks of "
        "divergences, tree depth and energy. Estimates are posterior means with central 95% "
        "credible intervals.",
    ]


def priors(fits: Iterable[Fit]) -> Table:
    """Return a column for each set of priors."""
    each = {fit.priors.name: distributions(fit.priors) for fit in fits}
    return Table(
        "Priors",
        [
            words("Parameter", map(spaced, next(iter(each.values())))),
            *(words(name, map(spaced, own.values()), "remark") for name, own in each.items()),
        ],
        "U is uniform, N(mean, standard deviation) normal and SN(location, scale, shape) "
        "skew-normal. Means and standard deviations are in years of age.",
    )


def alarm(fits: Mapping[str, Fit], failures: Mapping[str, str]) -> str:
    """Name the fits that must not be reported."""
    doubtful = [name for name, fit in fits.items() if not fit.diagnostics.converged]
    empty = [name for name, fit in fits.items() if collapsed(fit)]
    parts = {
        f"Not converged: {listing(doubtful)}. Do not report those numbers.": doubtful,
        f"The senescent curve collapsed, so α means nothing: {listing(empty)}.": empty,
        f"Failed, with no result: {listing(failures)}.": failures,
    }
    return " ".join(text for text, names in parts.items() if names)


def collapsed(fit: Fit) -> list[str]:
    """Return the caution, if there is one, that is as grave as a failure to converge."""
    return [caution for caution in fit.diagnostics.cautions if caution.kind == "collapsed_curve"]


def checks(fits: Mapping[str, Fit], failures: Mapping[str, str]) -> str:
    """Say how many of the fits converged, with the evidence."""
    good = [fit.diagnostics for fit in fits.values() if fit.diagnostics.converged]
    text = f"{len(good)} of {count(len(fits) + len(failures), 'fit')} converged"
    if good:
        text += (
            f": R-hat at most {max(own.max_r_hat for own in good):.3f}, effective sample size at "
            f"least {min(min(own.min_ess_bulk, own.min_ess_tail) for own in good):.0f}, "
            f"{count(sum(own.divergences for own in good), 'divergence')}"
        )
    return f"{text}."


def cautions(
    fits: Mapping[str, Fit], failures: Mapping[str, str], telling: Container[str] | None = None
) -> list[str]:
    """Return the failures, problems and cautions of several fits, each under its fit's name.

    Only the `telling` fits, by default all, have their cautions spelt out.
    """
    found = [f"{name}: the fit failed. {why}" for name, why in failures.items()]
    for name, fit in fits.items():
        if problems := fit.diagnostics.problems:
            said = [*(own.message for own in problems), problems[0].next_step]
            found.append(f"{name}: {' '.join(said)}")
    found += [
        f"{name}: {caution}"
        for name, fit in fits.items()
        for caution in fit.diagnostics.cautions
        if caution.kind not in ("prior_bound", "lesser_mode")
        and (telling is None or name in telling)
    ]
    kinds = Counter(own.kind for fit in fits.values() for own in fit.diagnostics.cautions)
    if lesser := kinds["lesser_mode"]:
        found.append(
            f"In {lesser} of {count(len(fits), 'fit')} the posterior has a worse mode with other "
            "values of α. Software that does not search for the best mode may report those."
        )
    if leaning := kinds["prior_bound"]:
        found.append(
            f"In {leaning} of {count(len(fits), 'fit')} the posterior leans on the priors' bounds, "
            "so α depends on the priors more than its interval shows."
        )
    return found


def sample_size(fits: Iterable[Fit]) -> str:
    """Say what the intervals' width rests on."""
    sizes = span((size for fit in fits for size in fit.settings["sample_size"].values()), ",.0f")
    return (
        f"The intervals count each table as {sizes} deaths: more would narrow them and fewer "
        "would widen them. They do not allow for errors in the tables, or for the choice of model."
    )
