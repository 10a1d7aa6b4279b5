from pathlib import Path

import pytest

from safetystock.tasks.audit.verification import verify_run
from tests.flows.tampering import alter, forge, reseal
from tests.networks import command, run_network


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


def test_no_figure_is_taken_from_an_edited_manifest(moved, capsys):
    manifest = moved / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"total_cost": ', '"total_cost": 1'))
    assert [command(capsys, *arguments, moved).status for arguments in (["diff", moved], ["replay"])] == [
        2,
        2,
    ]


def test_a_manifest_names_no_file_outside_its_run(moved):
    reseal(moved, '"inputs/bom.csv"', '"../bom.csv"')
    assert verify_run(moved) == ["The manifest is damaged."]


@pytest.mark.parametrize("damage", [lambda path: path.write_text("{"), Path.unlink])
def test_a_run_without_a_readable_manifest_does_not_verify_and_is_listed(damage, tmp_path, capsys):
    run = run_network(tmp_path).run_dir
    damage(run / "manifest.json")
    printed = command(capsys, "verify", run, "--json")
    assert (printed.status, printed.json["ok"]) == (1, False)
    (tmp_path / "out" / "network" / "latest.json").write_text("[")
    listed = command(capsys, "runs", "--json", "--out", tmp_path / "out")
    assert [run["state"] for run in listed.json["runs"]] == ["damaged"]
    assert "latest.json" in listed.err
