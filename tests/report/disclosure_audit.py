"""An attacker with a solver, who reads published tables and shares no code with the package.

Each number that is shown is taken to give away the counts behind it. The attacker also knows which
cells have any deaths at all.
"""

import numpy as np
import pandas as pd
from scipy import optimize, sparse

CELLS = ["district", "sex", "year", "icd", "age"]


def published(table, cells, groups):
    """Return the cells' weights in each count that a table gives away, and in those it withholds.

    `groups` has the codes of each chosen cause, and the weight of each.
    """
    shown, withheld = [], []
    for row in table.to_dict("records"):
        if "withheld" in (row.get("cause"), row.get("district")):
            continue
        ages = cells["age"].between(row.get("from_age", 0), row.get("to_age", np.inf), "left")
        alike = ages * np.where(row["sex"] == "both", True, cells["sex"] == row["sex"])
        here = True
        for area in {"district", "quintile"} & row.keys():
            if row[area] != "All":
                here &= cells[area].astype(str) == str(row[area])
        codes = groups.get(row.get("cause"), {row.get("cause"): 1})
        cause = cells["icd"].map(codes).fillna(0) if "cause" in row else 1

        def during(period):
            years = [int(year) for year in str(period).split("-")]
            return cells["year"].between(years[0], years[-1])

        when = during(row.get("period_after", row.get("period", row.get("year"))))
        whole = alike * here * when
        behind = {
            "deaths crude_rate standardised_rate pyll yll rate asyr value observed": whole * cause,
            "value_after ratio smr percent_change share": whole * cause,
            "reference_value reference_deaths expected ratio smr": alike
            * (when if "year" in row else 1)
            * cause,
            "share ill_defined_share deaths_covered": whole,
            "ill_defined_share": whole * cells["icd"].str.startswith("R"),
        }
        behind["asr_under_75 pyll_under_75"] = whole * (cells["age"] < 75)
        if "sii" in row:  # which is taken to give away each group's deaths
            groups_of = cells[row["over"]]
            if pd.notna(row["sii"]):
                shown += [(whole * (groups_of == x)).to_numpy(float) for x in groups_of.unique()]
            continue
        if "baseline" in row:  # a trend is taken to give away each year's deaths
            del behind["reference_value reference_deaths expected ratio smr"]
            if pd.notna(row["expected"]):
                years = cells["year"][during(row["baseline"])].unique()
                shown += [(alike * here * during(x) * cause).to_numpy(float) for x in years]
        if "period_before" in row:
            before = alike * here * during(row["period_before"]) * cause
            behind["value_before percent_change"] = before
        for name in ("deaths", "observed"):  # so this reading of the labels is the right one
            if pd.notna(row.get(name)):
                assert np.isclose(row[name], (whole * cause) @ cells["deaths"]), row
        for names, weights in behind.items():
            if any(pd.notna(row.get(name)) for name in names.split()):
                shown.append(weights.to_numpy(float))
        if all(pd.isna(row.get(name)) for name in ("deaths", "observed", "value", "value_after")):
            withheld.append((whole * cause).to_numpy(float))
    return shown, withheld


def disclosures(tables, records, groups=None, least=10):
    """Return the small counts that follow from some tables, by subtraction or by their bounds."""
    bands = records.assign(age=pd.cut(records["age"], [0, 30, 65, 70, 75, 200], right=False))
    bands["age"] = bands["age"].map(lambda band: band.left).astype(int)
    cells = (
        bands.groupby([*CELLS, *records.columns.intersection(["quintile"])])
        .size()
        .rename("deaths")
        .reset_index()
    )
    each = [published(table, cells, groups or {}) for table in tables]
    shown, withheld = ([row for own in each for row in own[side]] for side in (0, 1))
    if not np.any(shown):
        return []
    shown, withheld = np.unique(shown, axis=0), np.reshape(withheld, (-1, len(cells)))
    deaths = cells["deaths"].to_numpy(float)
    return _by_subtraction(shown, deaths, least) + _by_bounds(shown, withheld, deaths, least)


def _by_subtraction(shown, deaths, least):
    """Search all sums and differences of the shown counts for the count of a few deaths."""
    blocks, block = np.unique(shown, axis=1, return_inverse=True)
    sizes, (rows, columns) = np.bincount(block, deaths), blocks.shape
    chosen = np.r_[np.zeros(rows), np.ones(columns)]
    total = np.r_[np.zeros(rows), sizes]
    found = optimize.milp(
        np.zeros(rows + columns),
        constraints=[
            optimize.LinearConstraint(sparse.hstack([blocks.T, -sparse.eye(columns)]), 0, 0),
            optimize.LinearConstraint(total, 1, least - 1),
        ],
        integrality=chosen,
        bounds=optimize.Bounds(
            np.where(chosen, 0, -np.inf), np.where(chosen, total < least, np.inf)
        ),
    )
    assert found.status in (0, 2), found.message
    return [round(total @ found.x)] if found.success else []


def _by_bounds(shown, withheld, deaths, least):
    """Find the withheld counts that have only one possible value, given that each is at least 1."""
    withheld = np.unique(withheld[withheld @ deaths >= 1], axis=0)
    both, block = np.unique(np.vstack([shown, withheld]), axis=1, return_inverse=True)
    sizes, (shown, withheld) = np.bincount(block, deaths), np.split(both, [len(shown)])
    known = {"A_eq": sparse.csr_array(shown), "b_eq": shown @ sizes}
    known |= {"A_ub": sparse.csr_array(-withheld), "b_ub": -np.ones(len(withheld))}
    pinned, free = [], np.zeros(len(withheld), bool)
    for place in np.flatnonzero(withheld @ sizes < least):
        for sign in (-1, 1):
            if not free[place]:
                other = optimize.linprog(sign * withheld[place], **known, bounds=(0, 1e6))
                free |= abs(withheld @ (other.x - sizes)) >= 0.99
        pinned += [] if free[place] else [round(withheld[place] @ sizes)]
    return pinned
