"""The parts' rows are put aside, and come back in the order of their stages."""

import pandas as pd
import pyarrow as pa

from safetystock.tasks.demand import in_order
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support import shelf


def test_stretches_follow_each_other_and_a_stage_keeps_the_order_of_its_rows(monkeypatch):
    monkeypatch.setattr(in_order, "STRETCH_STAGES", 2)
    monkeypatch.setattr(shelf, "BYTES_IN_MEMORY", 0)
    artifact = Artifact("rows", "", "stage", "row", key="")
    rows = in_order.InOrder(artifact, pd.Index(["B", "a", "c", "d", "e", "f", "é"]))
    for stages in ["é", "c", "B", "c"], [], ["d", "a"]:
        rows.add(pa.table({"stage": stages, "row": range(len(stages))}, artifact.schema))
    found = [list(zip(*each.to_pydict().values(), strict=True)) for each in rows.stretches()]
    assert found == [[("B", 2), ("a", 1)], [("c", 1), ("c", 3), ("d", 0)], [], [("é", 0)]]
