"""The options of a fit, which the studies take too and pass on to each of their fits."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from pandas import DataFrame
from pandas.api.types import is_list_like

from premature_hier import defaults
from premature_hier.errors import InputError
from premature_hier.model.fit_result import Fit
from premature_hier.model.priors import Priors
from premature_hier.names import nearest, one_or_several
from premature_hier.tables import SampleSize

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The model and the sampler, as the user gave them. `fit` documents each."""

    setup: str = defaults.SETUP
    priors: str | Priors | None = None
    likelihood: str | None = None
    reference: str | Iterable[str] | Fit = defaults.REFERENCE
    sample_size: SampleSize | None = None
    min_age: float = defaults.MIN_AGE
    open_age: float | None = None
    chains: int = defaults.CHAINS
    draws: int = defaults.DRAWS
    warmup: int | None = None
    thin: int | None = None
    adapt_delta: float | None = None
    max_treedepth: int | None = None

    def __post_init__(self) -> None:
        # Peers as a list, since a study goes through them once for each of its fits.
        if is_list_like(self.reference) and not isinstance(self.reference, DataFrame):
            object.__setattr__(self, "reference", one_or_several(self.reference))


def takes_fit_options(
    **refused: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function's `**options` the fields of `FitOptions`, in its signature and in its calls.

    `refused` gives the reason for an argument of `fit` that the function does not take.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        fields = inspect.signature(FitOptions).parameters
        options = [
            one for name, one in fields.items() if name not in {*refused, *signature.parameters}
        ]
        signature = signature.replace(parameters=[*own, *options])

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Result:
            for name in kwargs:
                if name not in signature.parameters:
                    hint = refused.get(name) or nearest(name, signature.parameters)
                    raise InputError(
                        f"{function.__name__} has no argument {name!r}. {hint}".strip()
                    )
            return function(*args, **kwargs)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate
