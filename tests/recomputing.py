"""Running the script of docs/auditors/levels.md."""

import re
import sys
from unittest import mock

from tests.networks import ROOT


def recomputed(run_dir):
    """The script's `levels`, with its own result as `level`."""
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/auditors/levels.md").read_text(), re.DOTALL)
    assert set(re.findall(r"^(?:from|import) (\w+)", script, re.MULTILINE)) == {
        "sys",
        "numpy",
        "pandas",
        "scipy",
    }
    names = {}
    with mock.patch.object(sys, "argv", ["levels.py", str(run_dir)]):
        exec(script, names)
    return names["levels"].assign(level=names["level"], differs=names["differs"])


def assert_every_level_is_recomputed(result):
    levels = recomputed(result.run_dir)
    assert levels[levels["differs"]][["stage", "period_start", "level", "base_stock"]].empty
    targets = result.table("targets").query("base_stock != 0")
    moves = targets.groupby("stage")["base_stock"].transform("nunique") > 1
    wanted = targets[moves | (targets["period_start"] == result.table("targets")["period_start"].min())]
    assert set(zip(wanted["stage"], wanted["period_start"].dt.date, strict=True)) <= set(
        zip(levels["stage"], levels["period_start"], strict=True)
    )
    return levels
