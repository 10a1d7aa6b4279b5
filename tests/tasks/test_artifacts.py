import numpy as np
import pyarrow.parquet as pq
import pytest

from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.schema.definition import FORMAT_VERSION, Artifact
from safetystock.tasks.schema.storage import ArtifactError, read_artifact, write_artifact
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
