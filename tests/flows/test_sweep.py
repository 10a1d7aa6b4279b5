import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows.sweep_setting import parse_values
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.manifest import read_manifest
from tests.networks import CART, CART_COST, EXAMPLE, command, write_network

# Each step is the first to read some of these.
OTHER_VALUES = {
    "max_rejected_share": (0.05, 0.5),
    "history_days": (730, 200),
    "min_receipts": (5, 50),
    "fill_rate": (0.99, 0.999),
    "demand_model": ("stationary", "adaptive"),
    "target_days": (7, 30),
    "holding_rate": (0.2, 0.3),
    "whole_units": (False, True),
    "work_limit": (0, 99),
    "simulation_days": (0, 100),
}


@pytest.mark.many_runs
@pytest.mark.parametrize("setting", OTHER_VALUES)
def test_a_point_that_shares_steps_equals_a_run_of_its_own(setting, tmp_path):
    values = OTHER_VALUES[setting]
    point = flows.sweep(EXAMPLE, setting, values, out=tmp_path, direct=True).points[1].result
    alone = flows.run(
        EXAMPLE, out=tmp_path, overrides={setting: values[1], "cost_curve_points": 0}, direct=True
    )
    hashes = [
        {file.path: file.sha256 for file in read_manifest(run.run_dir).files if file.artifact}
        for run in (point, alone)
    ]
    assert hashes[0] == hashes[1]


def test_the_papers_curve_shares_the_first_three_steps(tmp_path, capsys):
    sweep = command(
        capsys,
        "sweep",
        EXAMPLE,
        "--over",
        "max_service_time=0:40:20",
        "--direct",
        "--json",
        "--out",
        tmp_path,
    )
    points = sweep.json["points"]
    assert [(point["value"], round(point["total_cost"])) for point in points] == [
        (0, 171_110),
        (20, 85_221),
        (40, 40_863),
    ]
    first, last = (read_manifest(tmp_path / points[end]["run_dir"]) for end in (0, -1))
    assert first.steps[:3] == last.steps[:3]
    assert verify_run(tmp_path / points[1]["run_dir"]) == []
    assert not list(tmp_path.rglob("latest.json"))


def test_a_setting_is_shared_only_as_far_as_the_steps_leave_it_unread(tmp_path):
    """Step 1 reads history_days too, but only where there are sites: it decides which shops are stages."""
    days = pd.date_range("2025-01-01", "2025-12-31").strftime("%F")
    sales = [
        f"tea,{site},{day},{3 + n % 4}"
        for n, day in enumerate(days)
        for site in ["north", "south"][: 1 + (n < 99)]
    ]
    folder = write_network(
        tmp_path / "shops",
        bom=None,
        stages="stage,site,cost,lead_time\ntea,DC,1,9\n",
        lanes="from_site,to_site,lead_time\nDC,north,1\nDC,south,1\n",
        demand="\n".join(["stage,site,date,quantity", *sales]),
    )
    points = flows.sweep(folder, "history_days", [365, 100], out=tmp_path, direct=True).points
    assert [point.result.stages for point in points] == [3, 2]


def test_each_point_has_the_files_that_its_value_names(tmp_path):
    folder = write_network(tmp_path / "cart", dearer=CART["stages"].replace("cart,10", "cart,90"))
    table = flows.sweep(
        folder, "stages.file", ["stages.csv", "dearer.csv"], out=tmp_path, direct=True
    ).table()
    assert table["total_cost"][0] == pytest.approx(CART_COST)
    assert table["total_cost"][1] > 1.2 * CART_COST


def test_a_first_value_that_fails_in_a_shared_step_does_not_stop_the_others(tmp_path):
    folder = write_network(
        tmp_path / "cart",
        bom=CART["bom"]
        .replace("quantity", "quantity,valid_from")
        .replace("5\n", "5,2025-01-01\n")
        .replace(",2\n", ",2,2025-01-01\n")
        .replace("4\n", "4,2025-01-01\n"),
    )
    table = flows.sweep(folder, "as_of", ["2024-01-01", "2025-06-01"], out=tmp_path, direct=True).table()
    assert "No line of the BOM is valid" in table["error"][0]
    assert table["total_cost"][1] == pytest.approx(CART_COST)


def test_a_point_that_cannot_be_met_does_not_stop_the_others(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,hold_stock\nA,1,5,9,3,no\n"
    folder = write_network(tmp_path / "one", bom="parent,component\n", stages=stages)
    table = flows.sweep(folder, "max_service_time", [0, 5], out=tmp_path, direct=True).table()
    assert table["error"].notna().tolist() == [True, False]
    assert table["total_cost"][1] == 0


def test_values_may_come_from_numpy(tmp_path):
    folder, overrides = write_network(tmp_path / "cart"), {"time_step": np.int64(1)}
    swept = flows.sweep(
        folder, "max_service_time", np.arange(1), overrides=overrides, out=tmp_path / "out", direct=True
    )
    assert swept.points[0].result.total_cost == pytest.approx(CART_COST)


def test_a_sweep_that_stages_overrule_says_so(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,max_service_time\nA,1,5,9,3,0\n"
    folder = write_network(tmp_path / "one", bom="parent,component\n", stages=stages)
    assert "1 of 1" in flows.sweep(folder, "max_service_time", [0, 5], out=tmp_path, direct=True).warnings[0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:1:0.3", [0, 0.3, 0.6, 0.9]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("9:7:-1", [9, 8, 7]),
        ("none,true", ["none", True]),
    ],
)
def test_values_of_a_sweep(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize(
    "over",
    [
        "time_step",
        "time_step=1:5",
        "time_step=1:5:0",
        "time_step=5:1:1",
        "time_step=1:1e9:1",
        "time_step=1,0",
        "step=1",
    ],
)
def test_a_wrong_sweep_is_refused_and_leaves_nothing(over, tmp_path, capsys):
    assert command(capsys, "sweep", EXAMPLE, "--over", over, "--direct", "--out", tmp_path).status == 2
    assert not list(tmp_path.rglob("*.json"))


def test_one_failing_network_does_not_stop_the_others(tmp_path, capsys):
    bad = write_network(tmp_path / "bad", bom=CART["bom"] + "tube,cart,1\n")
    printed = command(
        capsys, "run", bad, write_network(tmp_path / "good"), "--direct", "--json", "--out", tmp_path / "out"
    )
    failed, passed = printed.json["runs"]
    assert printed.status == 2
    assert "cycle" in failed["error"]
    assert (passed["published"], passed["total_cost"]) == (True, pytest.approx(CART_COST))


def test_two_networks_of_one_name_are_refused(tmp_path, capsys):
    folders = [write_network(tmp_path / site / "extracts") for site in "ab"]
    assert command(capsys, "run", *folders, "--direct", "--out", tmp_path / "out").status == 2
