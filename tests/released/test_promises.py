"""The last release's manual still runs, and the files that releases saved keep opening."""

import json
import re
from pathlib import Path

import pytest

import premature_hier as ph
from premature_hier.model import fitting
from premature_hier.studies import groupings
from tests.fakes import fake_fit
from tests.released.write_saved import contents

HERE = Path(__file__).parent
SAVED = sorted(HERE.glob("format_*/*.nc"))


def released_pages():
    """Yield the examples of each page of the last release's manual."""
    for page in (HERE / "manual_0.1.0.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        if examples := re.findall(r"^```python\n(.*?)^```", page, flags=re.M | re.S):
            yield pytest.param(examples, id=page.split()[0])


def lost(released, present):
    """List what a release held and is not there today. Flags and findings may have grown since."""

    def rows(frame):
        return set(zip(*(frame[name] for name in released["findings"]), strict=True))

    changes = [
        (part, name, was, present[part].get(name))
        for part, values in released.items()
        for name, was in values.items()
        if part != "findings" and name != "flags" and present[part].get(name) != was
    ]
    if "findings" in released:
        changes += rows(released["findings"]) - rows(present["findings"])
    return changes


@pytest.mark.filterwarnings(
    "ignore::premature_hier.DataWarning", "ignore::premature_hier.ConvergenceWarning"
)
@pytest.mark.manual
@pytest.mark.parametrize("examples", list(released_pages()))
def test_the_released_manuals_examples_run(examples, stan, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "run_plan", lambda plan, **_: fake_fit(plan))
    joint = ph.load(HERE / "format_2/joint_groups.nc")
    monkeypatch.setattr(groupings, "run_joint", lambda *_, **__: joint)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples:
        exec(example, names)
    assert names["ph"] is ph


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_opens_whole_and_can_be_saved_again(path, tmp_path):
    held = json.loads(path.with_suffix(".json").read_text())
    ph.load(path).save(tmp_path / "again.nc")
    result = ph.load(tmp_path / "again.nc")
    assert lost(held, contents(path.stem, result)) == []
    assert "NOT CONVERGED" in str(result)  # they were sampled briefly, to be small
