"""The result of fitting the three-component mixture."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.display.account import Account
from premature_hier.display.displayed import Displayed
from premature_hier.display.doubts import findings_frame
from premature_hier.labels import leading
from premature_hier.measures.mixture import components
from premature_hier.measures.mixture.mixture_account import mixture_account
from premature_hier.measures.mixture.mixture_checks import mixture_findings
from premature_hier.measures.mixture.mixture_table import MixtureTable
from premature_hier.measures.mixture.optima import differ
from premature_hier.names import printable
from premature_hier.old_findings import Finding
from premature_hier.tables import describe, in_one


@dataclass(frozen=True, eq=False, repr=False)
class MixtureFit(Displayed):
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
    settings
        How the fit was made: `starts`, `start`, `bootstrap`, `seed` and `bounds`.
    """

    optima: pd.DataFrame
    fitted: pd.DataFrame
    intervals: pd.DataFrame
    failures: pd.DataFrame
    settings: dict[str, Any]
    _summary: pd.DataFrame = field(kw_only=True)

    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters, areas, modes and parts of e0, and how good each fit is.

        Returns
        -------
        pandas.DataFrame
            A row a table. `absolute_error` is Σ|dx − fitted dx|/l0. `on_bound` names the parameters
            at a limit. `rival_alpha` is the α of the best optimum with another premature curve,
            and `rival_gap` is how far its log-likelihood lies below. `jump` marks a year on another
            optimum than the last.
        """
        return self._summary.copy()

    @property
    def cautions(self) -> list[Finding]:
        """What limits trust in the numbers. Each reads as a sentence, and has a `kind`."""
        return mixture_findings(self._summary)

    @property
    def converged(self) -> bool:
        """Whether every table has its result, and the optimiser settled on each."""
        return self.failures.empty and bool(self._summary["converged"].all())

    def findings(self) -> pd.DataFrame:
        """List every failure, problem and caution.

        Returns
        -------
        pandas.DataFrame
            A row a finding, with the columns of `Fit.findings`. `value` is the highest among the
            tables concerned.
        """
        return findings_frame(((), found) for found in self._findings())

    def details(self) -> str:
        """Write out each table's estimates, with their intervals, and its optima.

        Returns
        -------
        str
        """
        labels = leading(self.failures, "problem")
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
        return printable("\n\n".join(blocks))

    def _findings(self) -> list[Finding]:
        failed = []
        for labels in self.failures.to_dict("records"):
            problem = labels.pop("problem")
            message = f"No full result for {describe(labels)}: {problem}."
            failed.append(Finding("failure", [labels["population"]], np.nan, message))
        return failed + self.cautions

    def _account(self) -> Account:
        return mixture_account(self._summary, self.settings, self._findings())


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
    names = pd.DataFrame([table.labels for table in tables]).astype(labels.to_dict())
    quality = pd.DataFrame([_quality(table) for table in tables])
    summary = pd.concat([names, pd.DataFrame(estimates), quality], axis=1)
    spreads = {
        i: _spread(table.samples, [values[i] for values in estimates.values()])
        for i, table in enumerate(tables)
        if table.samples is not None
    }
    if any(omissions := [in_one(table.rows.get("omissions", ())) for table in tables]):
        summary = summary.assign(complete=True, omissions=omissions)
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
    masses = components.component_masses(parameters, table.ages)
    parts = components.areas(parameters)[:, None] * masses * deaths.sum()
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
