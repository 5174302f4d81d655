"""What `compare_groupings` returns."""

import html
from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from premature_hier.errors import InputError
from premature_hier.findings import Kind
from premature_hier.hierarchical.fit_result import Fit, record_of
from premature_hier.hierarchical.parameters import SENESCENT
from premature_hier.inference import storage
from premature_hier.names import listing
from premature_hier.studies.alpha_frames import alpha_arrays, alpha_frame, to_arrays
from premature_hier.studies.groupings import text
from premature_hier.studies.groupings.belonging import MARGINAL, POOR, verdicts
from premature_hier.studies.many_fits import ManyFits, fits_from_nodes, fits_to_nodes
from premature_hier.tables.group_files import Groups

_MOST_SHIFTS = 20  # printed


@dataclass(frozen=True, repr=False, eq=False)
class GroupComparison(ManyFits[str]):
    """The fits of several groups.

    Attributes
    ----------
    groups
        Each group's populations.
    fits, failures
        By group: its `Fit`, with its curves and diagnostics, or why there is none.
    seed
        The seed that repeats the comparison.
    """

    _KIND, _KEYS = "groupings", ("group",)

    groups: Groups
    fits: dict[str, Fit]
    failures: dict[str, str]
    seed: int
    _scores: pd.DataFrame | None

    @property
    def dataset(self) -> xr.Dataset:
        """`alpha`, its interval and rank, and `excess`, by `group` and `population`.

        α is NaN for a population outside the group. The senescent parameters are by `group`.
        """
        dims = ["group", "population"]
        arrays = alpha_arrays(self.summary(), dims)
        arrays = arrays.assign(to_arrays(self.group_summary(), ["group"], list(SENESCENT)))
        if self._scores is not None:
            arrays = arrays.assign(to_arrays(self._scores, dims, ["excess"]))
        return arrays.assign_attrs(seed=self.seed)

    def summary(self) -> pd.DataFrame:
        """Tabulate α by group and population.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary`, and whether the group's fit `converged`.
        """
        return alpha_frame(self.groups, self.fits)

    def group_summary(self) -> pd.DataFrame:
        """Describe each fitted group: its senescent curve, its fit and its diagnostics.

        Returns
        -------
        pandas.DataFrame
            A row a group. `misplaced` is the members' mean. With belonging scored, `verdict` is
            that of the worst member, and `poor_members` names those that fit poorly.
        """
        rows = []
        scores = None if self._scores is None else self.belonging().query("member")
        for group, fit in self.fits.items():
            checks = fit.diagnostics
            row = {"group": group, "size": len(fit.populations)}
            row |= dict(zip(SENESCENT, record_of(fit).senescent_curve, strict=True))
            row["misplaced"] = fit.summary()["misplaced"].mean()
            if scores is not None:
                own = scores[scores["group"] == group].sort_values("excess", ascending=False)
                row |= {"worst_excess": own["excess"].iloc[0], "verdict": own["verdict"].iloc[0]}
                row["poor_members"] = "; ".join(own.loc[own["verdict"] == "poor", "population"])
            row |= {"converged": checks.converged, "max_r_hat": checks.max_r_hat}
            rows.append(row | {"divergences": checks.divergences})
        return pd.DataFrame(rows)

    def shifts(self) -> pd.DataFrame:
        """Find how far α and rank move, for each population that is in several groups.

        Returns
        -------
        pandas.DataFrame
            A row a population, which compares the groups of its lowest and its highest α. Groups
            differ in size, so `rank_shift` is in shares of the way from first to last: 1 is from
            lowest to highest.
        """
        rows = self.summary().dropna(subset="mean")
        rows["size"] = rows.groupby("group")["group"].transform("size")
        rows["place"] = (rows["rank"].astype(float) - 1) / (rows["size"] - 1)
        rows = rows[rows["population"].duplicated(keep=False)].rename(columns={"mean": "alpha"})
        by_population = rows.sort_values("alpha").groupby("population")
        low, high = (by_population.nth(end).set_index("population") for end in (0, -1))
        shifts = pd.DataFrame(
            {
                "alpha_shift": high["alpha"] - low["alpha"],
                "rank_shift": high["place"] - low["place"],
            }
        )
        for prefix, end in ("low_", low), ("high_", high):
            shifts = shifts.join(end[["group", "alpha", "rank", "size"]].add_prefix(prefix))
        shifts["converged"] = low["converged"] & high["converged"]
        return shifts.sort_values("alpha_shift", ascending=False).reset_index()

    def belonging(self) -> pd.DataFrame:
        """Score how well each population fits each group's senescent curve, made without it.

        Returns
        -------
        pandas.DataFrame
            A row for each group and population, taken at posterior modes. `misplaced` is the share
            of its deaths that fall in the wrong five-year group under that curve, and
            `held_out_alpha` its α there. `misplaced_alone` and `alpha_alone` are the same under a
            curve of its own. `excess`, the difference in misplaced deaths, is what the group costs
            it. The `verdict` is "good" up to 0.01, "marginal" up to 0.02, and then "poor".
        """
        if self._scores is None:
            raise InputError("Belonging was not scored. Compare the groups with belonging=True.")
        return self._scores.assign(verdict=verdicts(self._scores["excess"]))

    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        return [self._kinds_at(g, name) for g, members in self.groups.items() for name in members]

    def _to_tree(self) -> xr.DataTree:
        description = {
            "groups": self.groups,
            "failures": self.failures,
            "seed": self.seed,
            "belonging": None if self._scores is None else self._scores.to_dict("list"),
        }
        nodes = fits_to_nodes(self.fits, self.groups, "group")
        return storage.described("groupings", description, nodes)

    @classmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        saved = storage.description(tree, "groupings")
        fits = fits_from_nodes(tree, saved["groups"], "group", saved["failures"])
        scores = None if saved["belonging"] is None else pd.DataFrame(saved["belonging"])
        return cls(saved["groups"], fits, saved["failures"], saved["seed"], scores)

    def __repr__(self) -> str:
        rows, first = self.summary(), next(iter(self.fits.values()))
        who = filter(None, [text.sex_word(first.settings["sex"]), text.span(rows["year"])])
        title = (
            f"{', '.join([f'{len(self.groups)} group(s)', *who])}. Priors: {first.priors.name}; "
            f"likelihood: {first.settings['likelihood']}; seed {self.seed}. Rank 1, in brackets, "
            "is the lowest α in the group."
        )
        scores = None if self._scores is None else self.belonging()
        parts = [
            text.paragraph(title),
            *(self._group_text(group, rows, scores) for group in self.fits),
            self._shifts_text(),
            "" if scores is None else _belonging_text(scores),
            text.trust(self.fits, self.failures),
        ]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _group_text(self, group: str, rows: pd.DataFrame, scores: pd.DataFrame | None) -> str:
        fit = self.fits[group]
        mean, sd, skew = record_of(fit).senescent_curve
        title = f"{group}: senescent mean {mean:.1f}, sd {sd:.1f}, skewness {skew:.2f}"
        if (reference := fit.settings["reference"]) != "pooled":
            title += f", from {reference}"
        lines = [["", "α", "95%", "R-hat", "misplaced"]]
        if scores is not None:
            lines[0] += ["excess", "belongs", "fits best in"]
        for row in rows[rows["group"] == group].sort_values("rank").to_dict("records"):
            name = row["population"]
            line = [f"  {text.name_cell(name, 20)}", *text.alpha_cells(fit, row)]
            line.append(f"{row['misplaced']:.1%}")
            if scores is not None:
                own = scores[scores["population"] == name].set_index("group")
                excess, verdict = own.loc[group, ["excess", "verdict"]]
                best = own["excess"].idxmin() if verdict in ("marginal", "poor") else group
                other = "" if best == group else text.name_cell(best, 14)
                line += [text.number(excess, "z.1%"), verdict, other]
            lines.append(line)
        return f"{text.paragraph(title)}\n{text.table(lines, '<<<<>' + '>' * (scores is not None))}"

    def _shifts_text(self) -> str:
        shifts = self.shifts()
        lines = [["The group changes α", "by", "from", "to"]]
        for row in shifts.head(_MOST_SHIFTS).to_dict("records"):
            ends = [
                f"{row[f'{end}_alpha']:.3f} ({row[f'{end}_rank']} of {row[f'{end}_size']}) "
                f"in {text.name_cell(row[f'{end}_group'], 12)}"
                for end in ("low", "high")
            ]
            shift = f"{row['alpha_shift']:.3f}{'' if row['converged'] else '!'}"
            lines.append([f"  {text.name_cell(row['population'], 20)}", shift, *ends])
        more = len(shifts) - _MOST_SHIFTS
        return text.table(lines) + f"\n  and {more} more" * (more > 0) if len(shifts) else ""


def _belonging_text(scores: pd.DataFrame) -> str:
    parts = [
        "'misplaced' is the share of deaths that the fit puts in the wrong five-year age group. "
        "'excess' is how much more is misplaced under the other members' senescent curve than "
        f"under a curve of the population's own: good up to {MARGINAL:.0%}, poor over {POOR:.0%}."
    ]
    poor = scores[scores["member"] & (scores["verdict"] == "poor")]
    for group, rows in poor.groupby("group", sort=False):
        worst = rows.sort_values("excess", ascending=False).itertuples()
        names = listing(f"{row.population} ({row.excess:.1%})" for row in worst)
        parts.append(f"POOR FIT in {group}: the group's senescent curve does not suit {names}.")
    return "\n".join(map(text.paragraph, parts))
