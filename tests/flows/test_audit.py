import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.history import History
from tests.networks import CART, EXAMPLE, command, run_network, settled, write_network

STORED_RUNS = sorted((Path(__file__).parent.parent / "data" / "stored-runs").glob("format-*"))


@pytest.fixture(scope="module")
def full_run(tmp_path_factory):
    """A second run, with every kind of table filled."""
    root = tmp_path_factory.mktemp("audit")
    folder = shutil.copytree(EXAMPLE, root / "pedal")
    (folder / "lead_times.csv").write_text("stage,days,probability\n1,15,1\nunknown,1,1\n")
    settings = (folder / "safetystock.toml").read_text()
    for rate in ("0.2", "0.21"):
        text = settings.replace(
            "holding_rate = 0.2", f"holding_rate = {rate}\nmin_saving = 0.01\nsimulation_days = 200"
        )
        (folder / "safetystock.toml").write_text(text)
        result = flows.run(settled(folder), out=root / "out", direct=True)
    shutil.rmtree(folder)
    return result.run_dir


@pytest.fixture
def moved(full_run, tmp_path):
    return shutil.copytree(full_run, tmp_path / "moved")


def alter(path, column=None, value=None):
    table = pq.read_table(path)
    column = column or next(
        f.name for f in table.schema if f.type in (pa.string(), pa.float64()) and not f.nullable
    )
    cells = table[column].to_pylist()
    cells[0] = value if value is not None else cells[0] + ("x" if isinstance(cells[0], str) else 1)
    field = table.schema.field(column)
    pq.write_table(
        table.set_column(table.schema.get_field_index(column), field, pa.array(cells, field.type)), path
    )


def forge(folder, name, old):
    """Cover an alteration up: put the file's new hash in the manifest, and seal that again."""
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace(digest(old), digest((folder / name).read_bytes())))
    (folder / "manifest.sha256").write_text(digest(manifest.read_bytes()))


def digest(content):
    return hashlib.sha256(content).hexdigest()


def test_verify_catches_an_altered_cell_in_any_artifact(moved):
    assert verify_run(moved) == []
    tables = sorted(moved.rglob("*.parquet"))
    assert len(tables) > 25
    for path in tables:
        original = path.read_bytes()
        alter(path)
        assert verify_run(moved) == [
            f"{path.relative_to(moved).as_posix()} was changed: its hash is not the one in the manifest."
        ]
        path.write_bytes(original)


@pytest.mark.parametrize(
    "name", ["inputs/demand.csv", "plan.csv", "plan.xlsx", "report.html", "manifest.json"]
)
def test_verify_catches_any_other_altered_file(name, moved, capsys):
    with (moved / name).open("ab") as file:
        file.write(b" ")
    printed = command(capsys, "verify", moved)
    assert printed.status == 1
    assert f"{name} was changed" in printed.out


@pytest.mark.parametrize(
    ("name", "column", "value", "caught"),
    [
        ("plan.parquet", "safety_stock", 5.0, "safety_stock of stage '1'"),
        ("service_times.parquet", "service_time", 0.0, "its plan costs"),
        ("vertices.parquet", "max_service_time", 1.0, "outside its limits"),
    ],
)
def test_verify_sees_through_forged_hashes(name, column, value, caught, moved):
    original = (moved / name).read_bytes()
    alter(moved / name, column, value)
    forge(moved, name, original)
    assert caught in verify_run(moved)[0]


def test_a_moved_run_replays_without_its_raw_folder(moved, capsys):
    replayed = command(capsys, "replay", moved, "--json")
    assert replayed.status == 0
    assert {table["verdict"] for table in replayed.json["tables"]} == {"identical"}
    assert len(replayed.json["tables"]) > 20


def test_replay_points_at_an_altered_cell_and_can_keep_the_true_run(moved, tmp_path, capsys):
    alter(moved / "stage_costs.parquet", "cost", 99.0)
    printed = command(capsys, "replay", moved, "--into", tmp_path / "again")
    assert printed.status == 1
    assert "stage_costs.parquet differs: cost of stage '1' is 99.0" in printed.out
    assert verify_run(tmp_path / "again") == []
    assert command(capsys, "show", moved, "stage_costs").status == 2


def test_a_search_stopped_by_the_clock_replays_exactly(datasets, tmp_path, capsys):
    result = flows.run(datasets / "chains" / "27", out=tmp_path, overrides={"time_limit": 0}, direct=True)
    assert (result.status, result.warnings > 0) == ("feasible", True)
    assert result.lower_bound < result.total_cost
    assert command(capsys, "replay", result.run_dir).status == 0


@pytest.mark.parametrize("stored", STORED_RUNS, ids=lambda path: path.name)
def test_a_run_of_every_format_version_opens_whole(stored, tmp_path, capsys):
    shutil.copytree(stored, tmp_path / "out" / "cart")
    run = History(tmp_path / "out" / "cart").latest
    for arguments in (["verify"], ["replay"], ["diff", run], ["levers"], ["simulate", "--days", "100"]):
        assert command(capsys, arguments[0], run, *arguments[1:]).status == 0, arguments
    assert command(capsys, "explain", run, "tube").status == 0
    for table in run.glob("*.parquet"):
        assert (
            len(command(capsys, "show", run, table.stem, "--json").json["rows"])
            == pq.read_metadata(table).num_rows
        )
    folder = settled(shutil.copytree(run / "inputs", tmp_path / "cart"))
    following = flows.run(folder, out=tmp_path / "out", guard=True, direct=True)
    assert following.published
    assert json.loads((following.run_dir / "manifest.json").read_text())["previous"]["run_id"] == run.name


def test_the_current_format_has_a_stored_run():
    from safetystock.tasks.artifacts.definition import FORMAT_VERSION

    assert [path.name for path in STORED_RUNS] == [f"format-{n + 1}" for n in range(FORMAT_VERSION)]


@pytest.mark.parametrize(
    ("change", "causes"),
    [
        ({"stages": CART["stages"].replace("tube,3,9", "tube,3,12")}, ["lead_time"]),
        ({"stages": CART["stages"].replace("wheel,8", "wheel,80")}, ["cost"]),
        ({"stages": CART["stages"].replace("wheel,8,5,,", "wheel,8,5,9,3")}, ["demand"]),
        ({"bom": CART["bom"].replace("wheel,4", "wheel,6")}, ["structure"]),
        ({"bom": CART["bom"] + "cart,bell,1\n", "stages": CART["stages"] + "bell,2,30,,\n"}, ["structure"]),
        ({"settings": "max_service_time = 3"}, ["settings"]),
        ({"settings": "time_step = 7"}, ["settings"]),
        ({"stages": CART["stages"].replace("tube,3,9", "tube,4,12")}, ["cost", "lead_time"]),
        ({}, []),
    ],
)
def test_diff_finds_the_cause(change, causes, tmp_path, capsys):
    before, after = run_network(tmp_path), run_network(tmp_path, **change)
    arguments = ["diff", before.run_id, after.run_id, "--out", tmp_path / "out"]
    difference = command(capsys, *arguments, "--json").json
    assert [cause["cause"] for cause in difference["causes"]] == causes
    assert sum(cause["cost_change"] for cause in difference["causes"]) == pytest.approx(
        after.total_cost - before.total_cost
    )
    assert {cause for stage in difference["stages"] for cause in stage["cause"].split(", ")} == set(causes)
    assert command(capsys, *arguments).status == 0


def test_show_filters_and_exports(full_run, tmp_path, capsys):
    rows = command(capsys, "show", full_run, "gbom", "--stage", "3", "--json").json["rows"]
    assert [(row["parent"], row["component"]) for row in rows] == [("10", "3"), ("3", "1")]
    assert (
        command(
            capsys, "show", full_run, "receipt_lines", "--stage", "7", "--export", tmp_path / "r.csv"
        ).status
        == 0
    )
    assert pd.read_csv(tmp_path / "r.csv")["days"].mean() == 75
    assert "17,434" not in command(capsys, "show", full_run, "--stage", "7").out
    for wrong in (["plans"], ["--stage", "07"], ["--export", full_run / "plan.csv"]):
        assert command(capsys, "show", full_run, *wrong).status == 2


def test_a_held_run_waits_for_publish(tmp_path, capsys):
    out = ["--out", tmp_path / "out"]
    first = run_network(tmp_path)
    folder = write_network(tmp_path / "network", stages=CART["stages"].replace("40,12", "40,24"))
    held = command(capsys, "run", folder, "--guard", "--direct", "--json", *out)
    assert (held.status, held.json["published"]) == (1, False)
    assert "max_cost_change" in held.json["held"][0]
    what_if = command(capsys, "run", folder, "--set", "time_step=1", "--direct", "--json", *out).json

    def states():
        return [run["state"] for run in command(capsys, "runs", "--json", *out).json["runs"]]

    assert states() == ["latest", "held", "what-if"]
    assert command(capsys, "publish", what_if["run_id"], *out).status == 2
    assert command(capsys, "publish", held.json["run_id"], *out).status == 0
    assert states() == ["published", "latest", "what-if"]
    alter(first.run_dir / "plan.parquet")
    assert command(capsys, "publish", first.run_id, *out).status == 2


def test_unchanged_inputs_are_stored_once_and_pruning_spares_the_latest(tmp_path, capsys):
    runs = [run_network(tmp_path).run_dir for _ in range(3)]
    assert len({(run / "inputs" / "bom.csv").stat().st_ino for run in runs}) == 1
    history, out = History(runs[0].parent.parent), ["--out", tmp_path / "out"]
    command(capsys, "publish", runs[0], *out)
    assert command(capsys, "prune", *out).status == 2
    assert runs[1].name in command(capsys, "prune", "--keep", "1", "--dry-run", *out).out
    assert history.runs == runs
    command(capsys, "prune", "network", "--keep", "1", *out)
    assert history.runs == [runs[0], runs[2]]
    assert verify_run(runs[0]) == []

    newest = run_network(tmp_path, "keep_runs = 2").run_dir
    assert history.runs == [runs[2], newest]
