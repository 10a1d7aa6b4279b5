import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema import storage
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.schema.definition import FORMAT_VERSION, Artifact
from safetystock.tasks.schema.storage import ArtifactError, flatten, read_artifact, write_artifact
from safetystock.tasks.support.errors import InputError
from tests.networks import run_network

GOOD = {"parent": ["a", "a"], "component": ["b", "c"], "quantity": [1.0, 2.0]}


@pytest.mark.parametrize(
    "change",
    [
        {"extra": [1, 2]},
        {"component": ["b", "b"]},
        {"component": [1, 2]},
        {"quantity": ["1", "2"]},
        {"quantity": [1.0, np.nan]},
        {"quantity": [1.0, np.inf]},
    ],
)
def test_the_writer_refuses_a_table_that_breaks_its_definition(change, tmp_path):
    with pytest.raises(ArtifactError):
        write_artifact(tmp_path / "edges.parquet", EDGES, GOOD | change)
    assert not list(tmp_path.iterdir())


def test_the_reader_refuses_another_table_and_a_later_format(tmp_path):
    path = tmp_path / "edges.parquet"
    write_artifact(path, EDGES, GOOD)
    with pytest.raises(InputError, match="not the vertices table"):
        read_artifact(path, VERTICES)
    table = pq.read_table(path)
    pq.write_table(
        table.replace_schema_metadata(table.schema.metadata | {b"safetystock.format_version": b"99"}), path
    )
    with pytest.raises(InputError, match="Upgrade"):
        read_artifact(path, EDGES)


def test_a_run_writes_every_artifact_as_it_is_defined(tmp_path):
    folder = run_network(tmp_path, "simulation_days = 100").run_dir
    written = {path.stem: pq.read_schema(path) for path in folder.glob("*.parquet")}
    assert written.keys() == {
        name for name in ARTIFACTS if not name.startswith(("sweep", "backtest", "comparison"))
    }
    for name, schema in written.items():
        assert schema.equals(ARTIFACTS[name].schema)
        assert schema.metadata[b"safetystock.format_version"] == str(FORMAT_VERSION).encode()


def test_a_table_that_is_read_again_is_the_files_and_not_the_last_readers(tmp_path):
    artifact, path = Artifact("costs", "", "stage", "cost"), tmp_path / "costs.parquet"
    for cost in 1.0, 2.0:
        write_artifact(path, artifact, {"stage": ["nut"], "cost": [cost]})
        first = read_artifact(path, artifact)
        first.loc[0, "cost"] = 9.0
        assert read_artifact(path, artifact)["cost"].tolist() == [cost]


FORECASTS = Artifact("forecasts", "", "stage", Field("forecast", "numbers", "units", ""))


def write_forecasts(path, lengths):
    lists = [1000.0 * row + np.arange(length) for row, length in enumerate(lengths)]
    write_artifact(path, FORECASTS, {"stage": [f"s{row}" for row in range(len(lists))], "forecast": lists})
    return lists


@pytest.mark.parametrize("kept_bytes", [0, storage.KEPT_BYTES])
@pytest.mark.parametrize("rows", [[], [0], [3, 4, 17, 38], [39]])
def test_some_stages_rows_are_those_of_the_whole_table(rows, kept_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "KEPT_BYTES", kept_bytes)
    monkeypatch.setattr(storage, "GROUP_BYTES", 200)
    lists = write_forecasts(path := tmp_path / "forecasts.parquet", np.arange(40) % 5)
    assert pq.read_metadata(path).num_row_groups > 3
    found = read_artifact(path, FORECASTS, ["forecast"], pd.Index([f"s{row}" for row in rows], dtype="str"))
    assert [cell.tolist() for cell in found["forecast"]] == [lists[row].tolist() for row in rows]


def test_forecasts_that_wait_in_a_file_leave_the_memory_and_come_back_in_any_order(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "BATCH_ROWS", 50)
    monkeypatch.setattr(storage, "KEPT_BYTES", 0)
    lists = write_forecasts(path := tmp_path / "forecasts.parquet", 500 * (np.arange(60) % 4))
    before = pa.total_allocated_bytes()
    frame = read_artifact(path, FORECASTS, lean=True)
    assert pa.total_allocated_bytes() - before < sum(each.nbytes for each in lists) / 10
    rows = [*range(5, 25), 59, 3, 3, 2]
    assert flatten(frame["forecast"][rows])[1].tolist() == np.concatenate([lists[r] for r in rows]).tolist()
    others = write_forecasts(path, [0, 500, 7, *[1] * 57])  # its third list begins where our second ends
    other = read_artifact(path, FORECASTS, lean=True)["forecast"][2]
    assert flatten([frame["forecast"][1], other])[1].tolist() == [*lists[1], *others[2]]
