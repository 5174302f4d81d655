"""Several results in one figure, such as the series of men and of women."""

from collections.abc import Mapping
from typing import Any

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.model.fit import BENCHMARKS_DIFFER, share_a_benchmark
from premature_hier.model.fits_wording import FitsWording
from premature_hier.plots.refusals import expect


def named_results(
    given: Any, kind: type | tuple[type, ...], plot: str, source: str
) -> dict[str, Any]:
    """Return one result, a list or a mapping of them by name. A list is named by its sexes."""
    results = list(given.values()) if isinstance(given, Mapping) else given
    results = results if isinstance(results, list | tuple) else [results]
    if not results:
        raise InputError(f"plots.{plot} has nothing to draw: there are no results.")
    for one in results:
        expect(one, kind, plot, source)
    if isinstance(given, Mapping):
        return {str(name): one for name, one in given.items()}
    if len(results) == 1:
        return {"": results[0]}
    named = {sexes.plural(one.settings["sex"]).capitalize(): one for one in results}
    if len(named) < len(results) or "" in named:
        raise InputError(
            f"plots.{plot} cannot tell these results apart by their sex. Name them in a dict, "
            "as in {'robust': first, 'paper': second}."
        )
    return named


def benchmarks_note(results: Mapping[str, Any]) -> str:
    """Say so if the results are measured against different senescent curves."""
    return "" if len(results) == 1 or share_a_benchmark(results.values()) else BENCHMARKS_DIFFER


def wording_of(results: Mapping[str, Any]) -> FitsWording:
    """Return the wording of all their fits together."""
    each = {name: one._wording() for name, one in results.items()}
    if len(each) == 1:
        return next(iter(each.values()))

    def joined(part: str) -> dict[str, Any]:
        pairs = ((name, *item) for name, own in each.items() for item in getattr(own, part).items())
        return {f"{name} {key}".strip(): value for name, key, value in pairs}

    return FitsWording(joined("fits"), joined("findings"))
