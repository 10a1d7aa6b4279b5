import itertools
import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.runs.run import step_findings_path
from tests.networks import perform, settled, started

AS_OF = "2026-01-05"


@dataclass
class Fitted:
    folder: Path

    def table(self, name):
        return pd.read_parquet(self.folder / f"demand_{name}.parquet").set_index("stage")

    def __getitem__(self, stage):
        return self.table("fit").loc[stage]

    @property
    def findings(self):
        path = self.folder / step_findings_path(3)
        return pd.read_parquet(path) if path.exists() else pd.DataFrame(columns=["code", "severity", "rows"])

    @property
    def warnings(self):
        return set(self.findings.query("severity == 'warning'")["code"])

    def finding(self, code):
        (row,) = self.findings.query("code == @code").to_dict("records")
        return row


@pytest.fixture
def fit(tmp_path):
    """Run steps 1 and 3. A table is a frame or its text; `stages` may be a list of names."""
    numbers = itertools.count()

    def fitted(demand=None, stages=("A",), customers=None, **settings):
        folder = tmp_path / f"network{next(numbers)}"
        folder.mkdir()
        if not isinstance(stages, str):
            stages = pd.DataFrame({"stage": list(stages), "cost": 1})
        tables = {"bom": "parent,component\n", "stages": stages, "demand": demand, "customers": customers}
        for name, table in tables.items():
            if table is not None:
                text = table if isinstance(table, str) else table.to_csv(index=False)
                (folder / f"{name}.csv").write_text(text)
        lines = [f"{name} = {json.dumps(value)}" for name, value in {"as_of": AS_OF, **settings}.items()]
        (folder / "safetystock.toml").write_text("\n".join(lines))
        run = started(settled(folder), tmp_path / "out")
        perform(run, build_gbom, fit_demand)
        return Fitted(run.folder)

    return fitted
