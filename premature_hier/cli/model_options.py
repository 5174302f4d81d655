"""The options of the commands that fit the hierarchical model."""

from pathlib import Path
from typing import Annotated, Any

from premature_hier.cli.options import option, pairs
from premature_hier.errors import InputError

Preset = Annotated[str, option("--priors", "NAME", "paper, authors_code or anchored.")]
PriorChanges = Annotated[
    list[str] | None,
    option("--prior", "KEY=NUMBER", "Change one prior setting, such as gap=25. Repeatable."),
]
Likelihood = Annotated[str, option("--likelihood", "NAME", "multinomial or imputed.")]
Reference = Annotated[
    str,
    option(
        "--reference",
        "WHAT",
        "The senescent curve's source: pooled, highest_e0, highest_mode, a population, or a "
        "saved fit (FILE.nc).",
    ),
]
SampleSize = Annotated[
    list[str] | None,
    option(
        "--sample-size",
        "N",
        "Deaths per table: a number (10000 by default), 'deaths', or NAME=NUMBER for each.",
    ),
]
MinAge = Annotated[float, option("--min-age", "AGE", "The first age used.")]
OpenAge = Annotated[float | None, option("--open-age", "AGE", "Close the tables at this age.")]
Chains = Annotated[int, option("--chains", "N", "Markov chains.")]
Draws = Annotated[int, option("--draws", "N", "Draws per chain.")]
AdaptDelta = Annotated[
    float | None, option("--adapt-delta", "P", "Target acceptance; raise it against divergences.")
]


def model_arguments(
    priors: str = "paper",
    prior: list[str] | None = None,
    reference: str = "pooled",
    sample_size: list[str] | None = None,
    **others: Any,
) -> dict[str, Any]:
    """Turn these options into arguments of `fit`. The others pass through."""
    from premature_hier.hierarchical.fit_result import Fit
    from premature_hier.hierarchical.priors import Priors
    from premature_hier.inference.stan_result import load_result

    changes = {k: _number(v, "--prior") for k, v in (pairs(prior, "--prior") or {}).items()}
    return {
        "priors": Priors.preset(priors).replace(**changes),
        "reference": load_result(reference, [Fit])
        if Path(reference).suffix == ".nc"
        else reference,
        "sample_size": _sample_size(sample_size or ["10000"]),
        **others,
    }


def _sample_size(items: list[str]) -> float | str | dict[str, float]:
    if len(items) == 1 and "=" not in items[0]:
        return items[0] if items[0] == "deaths" else _number(items[0], "--sample-size")
    sizes = pairs(items, "--sample-size") or {}
    return {name: _number(size, "--sample-size") for name, size in sizes.items()}


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number, not {text!r}.") from None
