"""A run with `expediting = false`, and what every other run says of that case."""

import pytest

from safetystock.tasks.analysis.explain import explain_stage
from tests.networks import by_stage, codes, command, faults_of, run_network

LINE = {
    "bom": "parent,component,quantity\ncast,ore,1\nitem,cast,1\n",
    "stages": (
        "stage,cost,lead_time,demand_mean,demand_std,capacity\nore,1,30,,,\ncast,6,12,,,\nitem,60,1,100,20,\n"
    ),
}


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    return run_network(tmp_path_factory.mktemp("tuned"), "expediting = false\ntrial_limit = 60", **LINE)


def test_every_run_says_what_customers_get_and_points_to_the_setting(tmp_path, capsys):
    result = run_network(tmp_path, **LINE)
    told = command(capsys, "run", tmp_path / "network", "--direct", "--out", tmp_path / "out").out
    assert f"It is missed at 1 stage: {result.table('customer_service')['stage'].item()}." in told
    assert (result.unexpedited_service < 0.94, result.stages_short, result.warnings) == (True, 1, 0)
    assert "set <code>expediting</code> to false" in (result.run_dir / "report.html").read_text()


def test_a_tuned_run_is_confirmed_and_claims_no_proof(tuned):
    assert tuned.unexpedited_service == pytest.approx(0.95, abs=0.007)
    assert (tuned.status, tuned.stages_short) == ("feasible", 0)
    assert tuned.total_cost == pytest.approx(by_stage(tuned)["holding_cost"].sum())
    page = (tuned.run_dir / "report.html").read_text()
    assert "Tuned for no expediting" in page
    assert "Proven optimal" not in page


def test_every_command_takes_a_tuned_run(tuned, capsys):
    assert command(capsys, "verify", tuned.run_dir).status == 0
    assert {
        table["verdict"] for table in command(capsys, "replay", tuned.run_dir, "--json").json["tables"]
    } == {"identical"}
    simulated = command(capsys, "simulate", tuned.run_dir, "--days", 100_000, "--json").json
    assert simulated["no_expediting"]["customer_stages_below_target"] == []
    assert command(capsys, "levers", tuned.run_dir, "--json").json["total_cost"] == pytest.approx(
        tuned.expedited_cost
    )
    assert any("tuned" in line.formula for line in explain_stage(tuned.run_dir, "item").calculations)


def test_a_target_that_a_limit_rules_out_is_a_warning(tmp_path):
    stages = LINE["stages"].replace("capacity", "max_safety_stock").replace("12,,,", "12,,,115")
    stages = stages.replace("30,,,", "30,,,181").replace("100,20,", "100,20,33")
    assert "tuning_missed" in codes(
        run_network(tmp_path, "expediting = false", bom=LINE["bom"], stages=stages), "warning"
    )


def test_levers_know_a_capacity(tmp_path, capsys):
    result = run_network(tmp_path, bom=LINE["bom"], stages=LINE["stages"].replace("100,20,", "100,20,105"))
    best = command(capsys, "levers", result.run_dir, "--json").json["levers"][0]
    assert (best["stage"], best["kind"], best["after"]) == ("item", "capacity", 131.25)
    simulated = command(capsys, "simulate", result.run_dir, "--days", 200_000, "--json").json
    assert simulated["expediting"]["customer_stages_in_doubt"] == 0


def test_a_capacity_below_demand_is_refused_with_its_row(tmp_path):
    (fault,) = faults_of(tmp_path, bom=LINE["bom"], stages=LINE["stages"].replace("12,,,", "12,,,90"))
    assert (fault.file, fault.row, "'cast'" in fault.message) == ("stages.csv", 3, True)
