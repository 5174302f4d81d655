"""Write a small saved result of each kind, and what it holds, under a release.

    PYTHONPATH=RELEASE python tests/released/write_saved.py tests/released/format_N

Files that are there already are kept: they stand for what users have stored.
"""

import json
import sys
import warnings
from pathlib import Path

import premature_hier as ph

PARTS = {
    "fit": ["summary", "rank_probabilities"],
    "series": ["summary"],
    "counted_series": ["summary", "differences"],  # with sampling errors
    "groupings": ["summary", "group_summary", "shifts", "belonging", "findings"],
    "sensitivity": ["summary", "estimates", "alternatives", "pairs", "findings"],
    "latam": ["summary", "table1", "distance", "findings"],
    "joint_groups": ["summary", "membership", "by_group", "group_summary", "rivals", "findings"],
    "number_of_groups": ["summary", "findings"],
}


def contents(kind, result):
    """Return a result's frames, and each fit's settings and findings, as plain data."""
    found = {}
    for part in PARTS[kind]:
        frame = getattr(result, part)()
        frame = frame.reset_index(drop=frame.index.names == [None])
        columns = {str(name): frame[name].to_json(orient="values") for name in frame}
        found[part] = {name: json.loads(text) for name, text in columns.items()}
    for name, fit in getattr(result, "fits", {"": result}).items():
        checks = fit.diagnostics
        said = {part: list(getattr(checks, part)) for part in ("problems", "cautions", "notes")}
        means = {key: round(float(v.mean()), 9) for key, v in fit.posterior.items()}
        found[f"fit {name}"] = fit.settings | fit.versions | said | means | vars(fit.priors)
    return found


def results():
    pair, short = ["Costa Rica", "Panama"], {"sex": "male", "chains": 2, "draws": 20, "seed": 1}
    tables = ph.close_at(ph.sample_tables(), 85)
    yield "fit", ph.fit(tables, populations=pair, year=2010, reference="Panama", **short)
    years = {
        "setup": "robust",
        "years": [2000, 2010],
        "benchmark_year": 2000,
        "beside": ["relative", "absolute"],
    }
    yield "series", ph.fit_series(tables, populations=pair, **years, **short)
    groups = {"Centro/América": pair, "sur": ["Chile", "Panama"]}
    yield "groupings", ph.compare_groupings(tables, groups, year=2010, **short)
    own = {"authors": {"priors": "authors_code", "likelihood": "imputed"}, "no": {"min_age": 5}}
    yield (
        "sensitivity",
        ph.sensitivity(tables, populations=pair, year=2010, alternatives=own, **short),
    )
    rows = tables.query("population in @pair and sex == 'male' and year in (2000, 2010)")
    counted = rows.assign(exposure=rows["Lx"], deaths=(rows["Lx"] * rows["mx"]).round())
    yield "counted_series", ph.fit_series(counted, **short)
    low = {"low": ["Guatemala", "Nicaragua", "El Salvador"]}
    yield "latam", ph.latam(groups=low, setup="paper", **short)
    four = {"populations": [*pair, "Argentina", "Uruguay"], "year": 2010}
    numbers = ph.fit_groups(tables, [1, 2], **four, **short)
    yield "joint_groups", numbers.fits[2]
    yield "number_of_groups", numbers


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind, result in results():
        path = Path(sys.argv[1], f"{kind}.nc")
        if not path.exists():
            result.save(path)
            print("Wrote", path)
        if not path.with_suffix(".json").exists():
            held = contents(kind, ph.load(path))
            lines = (f"{json.dumps(part)}: {json.dumps(values)}" for part, values in held.items())
            path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
