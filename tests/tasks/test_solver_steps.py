"""Steps 4 to 7."""

import json

import pytest

from safetystock import flows
from safetystock.solver import PlanError
from safetystock.solver.optimiser import core, warm_up
from safetystock.solver.problem import Progress
from safetystock.tasks.plans import chosen
from safetystock.tasks.run_dynamic_programme import _progress_lines
from safetystock.tasks.support.progress import Phase, progress
from tests.networks import CART, CART_COST, by_stage, codes, faults_of, run_network, write_network

DIAMOND = "parent,component,quantity\ncart,frame,2\ncart,wheel,4\nframe,tube,2.5\nwheel,tube,1\ncart,bolt,1\n"


def with_column(name, *values):
    rows = zip(CART["stages"].splitlines(), [name, *values], strict=True)
    return "".join(f"{row},{value}\n" for row, value in rows)


def test_shared_parts_form_the_core_and_are_summed_over_paths(tmp_path):
    result = run_network(tmp_path, bom=DIAMOND, stages=CART["stages"] + "bolt,1,1,,\n")
    tree = by_stage(result, "spanning_tree")
    assert tree.index[~tree["in_core"]].tolist() == ["bolt"]
    assert tree.loc["bolt", ["label", "tree_parent"]].tolist() == [1, "cart"]
    assert by_stage(result, "product_components")["units"]["tube"] == 9
    assert len(result.table("edges")) == 5


def test_steps_5_and_6_read_nothing_older_than_step_4(tmp_path):
    run_network(tmp_path)
    steps = json.loads((run_network(tmp_path, "min_saving = 0.1").run_dir / "manifest.json").read_text())[
        "steps"
    ]
    recent = {file["path"] for step in steps[3:5] for file in step["written"]}
    assert {file["path"] for step in steps[4:6] for file in step["read"]} <= recent


def test_a_mistyped_lead_time_is_refused_at_its_row(tmp_path):
    (fault,) = faults_of(tmp_path, stages=CART["stages"].replace("wheel,8,5", "wheel,8,98765"))
    assert (fault.file, fault.row, fault.column, fault.value) == ("stages.csv", 3, "lead_time", "98765")
    assert "'wheel'" in fault.message


def test_a_tiny_time_step_is_refused_with_a_better_one(tmp_path):
    (fault,) = faults_of(tmp_path, "time_step = 0.00001")
    assert "raise time_step" in fault.remedy


def test_a_core_too_large_to_search_names_the_slowest_stage(tmp_path, monkeypatch):
    warm_up()
    monkeypatch.setattr(core, "MAX_CORE_ENTRIES", 500)
    (fault,) = faults_of(
        tmp_path, bom=DIAMOND, stages=CART["stages"].replace("3,9", "3,400") + "bolt,1,1,,\n"
    )
    assert "'tube' takes longest, with up to 400 days" in fault.message
    assert "time_step" in fault.remedy


def test_a_long_search_shows_its_gap_less_and_less_often(monkeypatch):
    lines = []
    monkeypatch.setattr(progress, "info", lines.append)
    show = _progress_lines(Phase("seconds", 60))
    for half_seconds in range(80):
        show(Progress(cost=2000, lower_bound=1990, work=0, seconds=half_seconds / 2))
    assert [int(line.split()[1]) for line in lines] == [1, 2, 4, 8, 16, 26, 36]
    assert lines[0].endswith("cost 2,000, bound 1,990, gap 0.500%")


def test_conflicting_decisions_name_the_path(tmp_path):
    (fault,) = faults_of(tmp_path, stages=with_column("hold_stock", "", "", "no", "no"))
    assert "'cart'" in fault.message
    assert (fault.file, fault.row) == ("stages.csv", 5)


def test_inputs_without_bearing_are_pointed_out(tmp_path):
    stages = with_column("service_level", "0.99", "", "", "0.95") + "spare,1,1,,,\n"
    folder = write_network(tmp_path / "cart", stages=stages)
    result = flows.run(folder, out=tmp_path, overrides={"service_level": 0.9}, direct=True)
    assert result.total_cost == pytest.approx(CART_COST)
    assert codes(result, "warning") == {"idle_target", "no_demand", "overruled_setting"}


def test_stock_is_given_in_units_days_and_money(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,review_period,lot_size,current_safety_stock\n"
    stages += "A,10,5,20,4,5,30,50\n"
    result = run_network(tmp_path, "safety_factor = 2", bom="parent,component\n", stages=stages)
    plan = by_stage(result).loc["A"]
    assert plan[["safety_stock", "safety_stock_days", "safety_stock_value"]].tolist() == pytest.approx(
        [24, 1.2, 240]
    )
    assert plan[["cycle_stock", "pipeline_stock", "reorder_point"]].tolist() == pytest.approx([55, 100, 204])
    current = result.table("baselines").set_index("baseline").loc["current"]
    assert current[["total_cost", "saving"]].tolist() == pytest.approx([100, 52])


def test_networks_without_arcs_can_be_compared(tmp_path):
    for rate in (0.2, 0.3):
        stages = "stage,cost,lead_time,demand_mean,demand_std\nA,1,4,9,3\n"
        result = run_network(tmp_path, f"holding_rate = {rate}", bom="parent,component\n", stages=stages)
    assert result.table("changes")[["stage", "cause"]].to_numpy().tolist() == [["A", "settings"]]


def test_a_plan_that_breaks_a_limit_is_never_published(tmp_path, monkeypatch):
    monkeypatch.setattr(chosen, "numbers", lambda column: column.to_numpy() + 1)
    with pytest.raises(PlanError, match="cart"):
        run_network(tmp_path)
    assert not list(tmp_path.rglob("latest.json"))
    assert not list(tmp_path.rglob("plan.*"))


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("change", "stage", "cause"),
    [
        ({"stages": CART["stages"].replace("wheel,8,5", "wheel,8,6")}, "wheel", "lead_time"),
        ({"stages": CART["stages"].replace("tube,3", "tube,3.1")}, "tube", "cost"),
        ({"stages": CART["stages"].replace("40,12", "40,13")}, "tube", "demand"),
        ({"bom": CART["bom"].replace("tube,2.5", "tube,2.6")}, "tube", "structure"),
        ({"settings": "holding_rate = 0.3"}, "tube", "settings"),
        ({"settings": "service_level = 0.9"}, "tube", "settings"),
    ],
)
def test_changes_name_the_input_that_differs(change, stage, cause, tmp_path):
    assert run_network(tmp_path).table("changes").empty
    assert run_network(tmp_path).table("changes").empty
    causes = by_stage(run_network(tmp_path, **change), "changes")["cause"]
    assert cause in causes[stage].split(", ")
    assert "lead_time" not in causes.drop("wheel", errors="ignore").str.cat()
