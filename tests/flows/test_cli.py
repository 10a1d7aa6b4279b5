import subprocess
import sys

import pytest

from safetystock import flows
from tests.networks import CART, EXAMPLE, command, run_network, settled, write_network


def test_the_demo_reads_well(tmp_path, capsys):
    printed = command(capsys, "demo", "--direct", "--out", tmp_path)
    for words in (
        "40,863 a year, proven optimal",
        "11 of 65 stages",
        "Today's safety stock: 178,872 (the plan costs 77.2% less)",
        "report.html",
    ):
        assert words in printed.out
    assert printed.out.index("17,434") < printed.out.index("9,321")
    assert [line[:5] for line in printed.err.splitlines() if line[0] == "["] == [
        f"[{n + 1}/7]" for n in range(7)
    ]


def test_bad_input_names_file_row_column_value_and_remedy(tmp_path, capsys):
    folder = write_network(tmp_path / "cart", stages=CART["stages"].replace("wheel,8,5", "wheel,8,soon"))
    printed = command(capsys, "run", folder, "--direct", "--json", "--out", tmp_path)
    assert printed.status == 2
    assert "stages.csv, row 3, column lead_time, value 'soon'" in printed.err
    assert printed.json["faults"][0]["remedy"] in printed.err


def test_check_lists_the_problems_of_all_tables_at_once(tmp_path, capsys):
    folder = write_network(
        tmp_path / "cart",
        bom=CART["bom"].replace("2.5", ""),
        stages=CART["stages"].replace("wheel,8", "wheel,"),
        lead_times="stage,days,probability\nframe,2,0.5\n",
        demand="stage,day sold\ncart,2025-01-01\n",
    )
    before = sorted(tmp_path.rglob("*"))
    printed = command(capsys, "check", folder, "--json")
    assert printed.status == 2
    assert {fault["file"] for fault in printed.json["faults"]} == {
        "bom.csv",
        "stages.csv",
        "lead_times.csv",
        "demand.csv",
    }
    assert sorted(tmp_path.rglob("*")) == before


def test_init_makes_a_folder_that_runs_and_never_replaces_a_file(tmp_path, capsys):
    assert command(capsys, "init", tmp_path / "new").status == 0
    assert (
        "Ready to run, with nothing to look into" in command(capsys, "check", settled(tmp_path / "new")).out
    )
    assert command(capsys, "init", tmp_path / "new").status == 2


def test_init_maps_extracts_by_their_headers(tmp_path, capsys):
    for path in EXAMPLE.glob("*.csv"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    command(capsys, "init", tmp_path)
    overrides = {"safety_factor": 1.64, "max_service_time": 40, "lead_time_variability": False}
    result = flows.run(settled(tmp_path), out=tmp_path / "out", overrides=overrides, direct=True)
    assert round(result.total_cost) == 40_863


@pytest.mark.parametrize(
    "arguments", [["run", "nowhere"], ["check", "nowhere"], ["verify", "nothing"], ["runs", "none"]]
)
def test_what_is_not_there_is_bad_input(arguments, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(capsys, *arguments).status == 2
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_the_terminal(tmp_path, capsys):
    names = ["[red]x[/red]", "<script>", "=1+1", ":smile:", "{0}"]
    stages = "stage,cost,lead_time,demand_mean,demand_std\n" + "".join(f"{name},1,4,9,3\n" for name in names)
    folder = write_network(
        tmp_path / "[bold]", bom="parent,component\n", stages=stages + "a\x1b[2Jb,0,4,9,3\n"
    )
    ran = command(capsys, "run", folder, "--direct", "--out", tmp_path)
    shown = command(capsys, "show", "[bold]", "--out", tmp_path)
    for printed in (ran, shown):
        assert [name for name in names if name not in printed.out] == []
        assert "\x1b" not in printed.out + printed.err


@pytest.mark.slow
def test_only_a_flow_imports_prefect(tmp_path):
    script = f"""
import sys
from safetystock.flows.cli import main
for arguments in (["--help"], ["demo", "--direct"], ["check", {str(EXAMPLE)!r}], ["verify", "pedal-module"]):
    try:
        main(arguments)
    except SystemExit as ending:
        assert not ending.code
    assert "prefect" not in sys.modules and (arguments != ["--help"] or "pandas" not in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.slow
def test_the_webhook_hears_of_failed_and_held_runs_only(webhook, tmp_path, capsys):
    out = ["--direct", "--guard", "--out", tmp_path / "out"]
    run_network(tmp_path)
    broken = write_network(tmp_path / "network", bom=CART["bom"] + "cart,<!channel>,1\n")
    assert command(capsys, "run", broken, "--set", "time_step=1", *out).status == 2
    assert webhook == []
    assert command(capsys, "run", broken, *out).status == 2
    webhook.statuses = [403]
    printed = command(capsys, "run", write_network(broken, "holding_rate = 1"), *out)
    assert [(message["network"], message["state"]) for message in webhook] == [
        ("network", "failed"),
        ("network", "held"),
    ]
    assert "<" not in webhook[0]["text"]
    assert "status 403" in printed.err
    assert not any(b"secret" in path.read_bytes() for path in (tmp_path / "out").rglob("manifest.json"))
