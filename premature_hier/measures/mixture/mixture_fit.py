"""The result of fitting the three-component mixture."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.mixture import components
from premature_hier.measures.mixture.mixture_table import ASSUMED_DEATHS, MixtureTable
from premature_hier.measures.mixture.optima import differ
from premature_hier.tables.select import describe

CLOSE_RIVAL = 5.0  # log-likelihood units
POOR_FIT = 0.15  # three times the paper's usual absolute error
_SHOWN = ["alpha", "alpha_lower", "alpha_upper", "eta", "premature_mean", "senescent_mean"]


@dataclass(frozen=True, eq=False, repr=False)
class MixtureFit:
    """Mixtures fitted to one table or many. Every frame begins with the tables' labels.

    Attributes
    ----------
    optima
        A row per table and optimum found, the best first: the eight parameters, `log_likelihood`,
        its `gap` below the best, and which one is `reported`.
    fitted
        A row per table and age group: `dx`, `fitted_dx` and the `infant`, `premature` and
        `senescent` parts of it.
    intervals
        A row per table and `quantity`: `estimate`, `se`, `lower` and `upper`, which are the 2.5th
        and 97.5th percentiles of the bootstrap. Empty without one.
    failures
        The tables that have no result or no intervals, each with its `problem`.
    cautions
        What limits trust in the numbers, in words.
    settings
        How the fit was made: `starts`, `start`, `bootstrap`, `seed` and `bounds`.
    """

    optima: pd.DataFrame
    fitted: pd.DataFrame
    intervals: pd.DataFrame
    failures: pd.DataFrame
    cautions: list[str]
    settings: dict[str, Any]
    _summary: pd.DataFrame = field(kw_only=True)

    def summary(self) -> pd.DataFrame:
        """Return a row per table: parameters, areas, modes, parts of e0, and how good the fit is.

        `absolute_error` is Σ|dx − fitted dx|/l0. `on_bound` names the parameters at a limit.
        `rival_alpha` is the α of the best optimum that tells another story, and `rival_gap` is how
        far its log-likelihood lies below. `jump` marks a year on another optimum than the last.
        """
        return self._summary.copy()

    def details(self) -> str:
        """Return each table's estimates, with their intervals, and its optima, as text."""
        labels = [name for name in self.failures if name != "problem"]
        estimates = self.intervals
        if estimates.empty:
            numbers = self._summary.loc[:, "alpha":"e0_fitted"].dropna(axis=1, how="all")
            estimates = self._summary.melt(labels, list(numbers), "quantity", "estimate")
        blocks = []
        for title, frame in (("Estimates", estimates), ("Optima", self.optima)):
            for values, rows in frame.groupby(labels, dropna=False, sort=False):
                table = rows.drop(columns=labels).round(4).to_string(index=False)
                blocks.append(
                    f"{title}: {describe(dict(zip(labels, values, strict=True)))}\n{table}"
                )
        return "\n\n".join(blocks)

    def _brief(self) -> pd.DataFrame:
        summary = self._summary
        labels = [name for name in self.failures if name != "problem"]
        if summary["period"].astype(str).equals(summary["year"].astype(str)):
            labels.remove("period")
        shown = [*labels, *_SHOWN, "e0_fitted", "absolute_error"]
        brief = summary[[name for name in shown if name in summary]].dropna(axis=1, how="all")
        flags = {
            "bound": summary["on_bound"] != "",
            "rival": summary["rival_gap"] < CLOSE_RIVAL,
            "jump": summary["jump"],
            "NOT CONVERGED": ~summary["converged"],
        }
        raised = pd.DataFrame(flags)
        years = dict.fromkeys(["premature_mean", "senescent_mean", "e0_fitted"], 2)
        return (
            brief.round(4)
            .round(years)
            .assign(flags=[" ".join(raised.columns[row]) for row in raised.to_numpy()])
        )

    def __str__(self) -> str:
        return self._text(None)

    def __repr__(self) -> str:
        return self._text(40)

    def _text(self, most_rows: int | None) -> str:
        table = self._brief().to_string(index=False, max_rows=most_rows, na_rep="")
        notes = [f"Caution: {caution}" for caution in self.cautions]
        notes += [
            f"No full result for {describe(row)}: {problem}."
            for row in self.failures.head(most_rows or len(self.failures)).to_dict("records")
            if (problem := row.pop("problem"))
        ]
        title = "Three-component mixture, by maximum likelihood"
        if samples := self.settings["bootstrap"]:
            title += (
                f"; 95% intervals from {samples} bootstrap samples, seed {self.settings['seed']}"
            )
        return "\n".join([title, table, *notes])


def assemble(
    tables: list[MixtureTable],
    failures: list[tuple[MixtureTable, str]],
    labels: pd.Series,
    settings: dict,
) -> MixtureFit:
    """Build the result. `labels` holds the types of the tables' label columns."""

    def labelled(
        parts: list[tuple[MixtureTable, dict[str, Any]]], columns: list[str]
    ) -> pd.DataFrame:
        frames = [pd.DataFrame({**table.labels, **part}) for table, part in parts]
        empty = pd.DataFrame(columns=[*labels.index, *columns])
        return (pd.concat(frames, ignore_index=True) if frames else empty).astype(labels.to_dict())

    estimates = components.quantities(
        components.to_parameters(np.array([table.point for table in tables]))
    )
    summary = pd.concat(
        [
            pd.DataFrame([table.labels for table in tables]).astype(labels.to_dict()),
            pd.DataFrame(estimates),
            pd.DataFrame([_quality(table) for table in tables]),
        ],
        axis=1,
    )
    spreads = {
        i: _spread(table.samples, [values[i] for values in estimates.values()])
        for i, table in enumerate(tables)
        if table.samples is not None
    }
    if settings["bootstrap"]:
        for place, part in enumerate(("se", "lower", "upper"), len(labels) + 1):
            of_alpha = pd.Series({i: spread[part][0] for i, spread in spreads.items()}, dtype=float)
            summary.insert(place, f"alpha_{part}", of_alpha)
    return MixtureFit(
        optima=labelled([(table, _optima(table)) for table in tables], []),
        fitted=labelled([(table, _fitted(table)) for table in tables], []),
        intervals=labelled(
            [(tables[i], spread) for i, spread in spreads.items()],
            ["quantity", "estimate", "se", "lower", "upper"],
        ),
        failures=labelled([(table, {"problem": [why]}) for table, why in failures], ["problem"]),
        cautions=_cautions(summary, [describe(table.labels) for table in tables], settings),
        settings=settings,
        _summary=summary,
    )


def _quality(table: MixtureTable) -> dict[str, Any]:
    points, loss, converged = table.optima
    own = loss[table.chosen]
    mass = components.masses(components.to_parameters(table.point), table.ages)
    at_limit = (table.point < components.LOWEST + 1e-6) | (table.point > components.HIGHEST - 1e-6)
    rivals = np.flatnonzero(differ(points, table.point))
    return {
        "e0": float(table.rows["ex"].iloc[0]),
        "absolute_error": np.abs(table.shares - mass).sum(),
        "negative_log_likelihood_per_death": own,
        "log_likelihood": -own * table.deaths,
        "sample_size": table.deaths,
        "sample_size_from": table.deaths_from,
        "optima": len(loss),
        "rival_alpha": components.to_parameters(points[rivals[0]])[0] if len(rivals) else np.nan,
        "rival_gap": (loss[rivals[0]] - own) * table.deaths if len(rivals) else np.nan,
        "on_bound": ", ".join(np.array(components.PARAMETERS)[at_limit]),
        "jump": table.jump,
        "converged": bool(converged[table.chosen]),
    }


def _optima(table: MixtureTable) -> dict[str, Any]:
    points, loss, _ = table.optima
    order = np.arange(len(loss))
    return {
        "optimum": order + 1,
        **dict(zip(components.PARAMETERS, components.to_parameters(points).T, strict=True)),
        "log_likelihood": -loss * table.deaths,
        "gap": (loss - loss[0]) * table.deaths,
        "reported": order == table.chosen,
    }


def _fitted(table: MixtureTable) -> dict[str, Any]:
    parameters, deaths = components.to_parameters(table.point), table.rows["dx"].to_numpy(float)
    parts = components.areas(parameters)[:, None] * components.component_masses(
        parameters, table.ages
    )
    parts *= deaths.sum()
    return {
        "age": table.ages,
        "width": table.rows["width"].to_numpy(float),
        "dx": deaths,
        "fitted_dx": parts.sum(axis=0),
        **dict(zip(components.COMPONENTS, parts, strict=True)),
    }


def _spread(samples: np.ndarray, estimates: list[float]) -> dict[str, Any]:
    drawn = components.quantities(samples)
    values = np.array(list(drawn.values()))
    lower, upper = np.quantile(values, [0.025, 0.975], axis=1)
    return {
        "quantity": list(drawn),
        "estimate": estimates,
        "se": values.std(axis=1, ddof=1),
        "lower": lower,
        "upper": upper,
    }


def _cautions(summary: pd.DataFrame, names: list[str], settings: dict) -> list[str]:
    assumed = summary["sample_size_from"] == "assumed"
    gap = summary["rival_gap"]
    findings = [
        (~summary["converged"], "The optimiser did not settle, so do not report the numbers"),
        (gap < 0, "The fit from your start is a local one, and a better optimum exists"),
        (
            gap.between(0, CLOSE_RIVAL),
            f"Another optimum is within {CLOSE_RIVAL:g} log-likelihood units, so the data hardly "
            "choose between alpha and rival_alpha",
        ),
        (
            summary["on_bound"] != "",
            "A parameter is on its bound (see on_bound), so α depends on where that was set",
        ),
        (
            summary["jump"],
            "The fit jumps to another optimum than the last year's, so the change in α is not "
            "a trend in mortality",
        ),
        (
            summary["premature_mode"] > summary["senescent_mode"],
            "The premature curve peaks after the senescent one, so α does not measure early deaths",
        ),
        (
            summary["absolute_error"] > POOR_FIT,
            f"The curves fit poorly, with an absolute error over {POOR_FIT}",
        ),
        (
            assumed & bool(settings["bootstrap"]),
            f"The intervals assume {ASSUMED_DEATHS:,} deaths, since the real number was not given",
        ),
    ]
    cautions = []
    for rows, words in findings:
        if found := [names[i] for i in np.flatnonzero(rows)]:
            more = f" and {len(found) - 4} more" if len(found) > 4 else ""
            cautions.append(f"{words}: {'; '.join(found[:4])}{more}.")
    return cautions
