"""Exports that do not mean what they seem to. Each has the same facts beside it, written plainly."""

import json
import shutil
from pathlib import Path

import pytest

from safetystock import flows
from safetystock.tasks.config.starter import initialise

CASES = sorted((Path(__file__).parent / "data" / "extracts").iterdir())
# What these mean is not plain, so it is enough that the cause is named.
IN_DOUBT = {"backup-lane", "source-shares", "consumption-twice", "stock-out-days", "unit-pieces-to-cases"}


def outcome(folder, out):
    """The total, or None if the folder is refused, and the text of each error or warning."""
    overrides = {"as_of": "2025-07-01", "settle_seconds": 0, "cost_curve_points": 0}
    try:
        result = flows.run(folder, out=out, direct=True, overrides=overrides)
    except flows.InputError as error:
        return None, [str(fault) for fault in error.faults]
    warnings = result.table("findings").query("severity == 'warning'")
    return result.total_cost, [" ".join(map(str, row)) for row in warnings.to_numpy()]


@pytest.mark.many_runs
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_an_extract_gives_the_plain_total_or_names_the_cause(case, tmp_path):
    expected = json.loads((case / "expected.json").read_text())
    given = shutil.copytree(case / "given", tmp_path / "given")
    if expected.get("after_init"):
        initialise(given)
    total, texts = outcome(given, tmp_path)
    assert not [text for text in texts for word in expected.get("never", []) if word in text]
    if (case / "plain").exists() and case.name not in IN_DOUBT:
        right = outcome(case / "plain", tmp_path)[0]
        assert right
        assert total == pytest.approx(right, rel=1e-6), texts
    else:
        assert any(all(word.lower() in text.lower() for word in expected["or_names"]) for text in texts), (
            texts
        )
