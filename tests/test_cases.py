"""Small folders that each stand for a kind of fault in ERP extracts, with the right result beside them."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.networks import command

CASES = sorted((Path(__file__).parent / "data" / "cases").iterdir())


@pytest.mark.many_runs
@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case_gives_its_expected_result(folder, tmp_path, capsys):
    expected = json.loads((folder / "expected.json").read_text())
    printed = command(capsys, "run", folder, "--direct", "--json", "--out", tmp_path)
    if "error_mentions" in expected:
        assert printed.status == 2
        assert [word for word in expected["error_mentions"] if word not in printed.err] == []
        assert "Traceback" not in printed.err
        assert not list(tmp_path.glob("*/latest.json"))
    else:
        assert printed.json["total_cost"] == pytest.approx(expected["total_cost"], rel=1e-6)
        plan = pd.read_parquet(Path(printed.json["run_dir"]) / "plan.parquet")
        assert plan["stage"].tolist() == expected["stages"]
