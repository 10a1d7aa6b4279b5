import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.networks import CART, command, run_network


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


def test_a_failed_run_shows_what_it_reached_and_why_there_is_no_more(tmp_path, capsys):
    with pytest.raises(flows.InputError):
        run_network(tmp_path, stages=CART["stages"].replace("wheel,8,5", "wheel,8,"))
    (failed,) = NetworkRuns(tmp_path / "out" / "network").runs
    assert "wheel" in command(capsys, "show", failed, "gbom").out
    for name in ("show", "replay"):
        assert "'wheel' has no lead_time" in command(capsys, name, failed).err
    assert "has been published" in command(capsys, "show", "network", "--out", tmp_path / "out").err
    (failed / "findings").mkdir(exist_ok=True)
    (failed / "findings" / "step_2.parquet").write_text("x")
    assert command(capsys, "show", failed, "findings").status == 2
