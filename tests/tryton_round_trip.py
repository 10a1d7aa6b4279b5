"""The tutorial's last page, with a real Tryton. It installs that, so only `make test-tryton` runs it."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.networks import ROOT
from tests.test_docs import blocks


def test_trytons_purchase_requests_are_our_orders(tmp_path):
    (commands,) = blocks(ROOT / "docs" / "planners" / "tutorial.md", "bash")
    # A second import must update the order points, and change nothing.
    (supply,) = (line for line in commands.splitlines() if "supply.py" in line)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = commands + supply.replace("requests.csv", "again.csv")
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)

    (run,) = tmp_path.glob("data/processed/tea/runs/*")
    orders, positions = (
        pd.read_parquet(run / f"{name}.parquet").set_index("stage") for name in ("orders", "positions")
    )
    theirs, again, points = (
        pd.read_csv(file, dtype={0: str}, index_col=0).sort_index()
        for file in (tmp_path / "requests.csv", tmp_path / "again.csv", run / "exports" / "order-points.csv")
    )
    assert theirs.equals(again)
    assert sorted(orders.index) == list(theirs.index) == ["0010", "0030", "0040", "0050"]
    assert theirs["quantity"].drop("0050").to_dict() == orders["quantity"].drop("0050").to_dict()
    # The two differences that the manual states.
    assert orders["quantity"]["0050"] % 100 == 0
    assert (
        theirs["quantity"]["0050"]
        == points["target_quantity"]["0050"] - positions["inventory_position"]["0050"]
    )
    later = pd.to_datetime(theirs["supply_date"]) - pd.to_datetime(orders["due_date"])
    assert set(later.dt.days) == {1}
