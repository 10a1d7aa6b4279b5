"""A move is split by cause, in `changes` and by `diff --stage`."""

from statistics import NormalDist

import pytest

from safetystock.tasks.schema.artifacts.published import CAUSES, SPLIT
from tests.flows.test_calm import two_lamps
from tests.networks import CART, by_stage, command, run_network

pytestmark = pytest.mark.usefixtures("without_reports")

Z, HIGHER_Z = NormalDist().inv_cdf(0.95), NormalDist().inv_cdf(0.99)
HEAD = "stage,cost,lead_time,demand_mean,demand_std,service_level\n"


def parts(result, stage, name="base_stock"):
    row = by_stage(result, "changes").loc[stage]
    return {cause: row[f"{name}_by_{cause}"] for cause in CAUSES if row[f"{name}_by_{cause}"]}


def test_each_cause_gets_what_the_textbook_formula_gives_it(tmp_path, capsys):
    before = run_network(tmp_path, bom=None, stages=HEAD + "pump,10,4,100,20,0.95\n")
    after = run_network(tmp_path, bom=None, stages=HEAD + "pump,15,9,110,30,0.99\n")
    error, lead_time, target = Z * 10 * 2, Z * 30 * (3 - 2), (HIGHER_Z - Z) * 30 * 3
    levels = {"demand": 40, "forecast_error": error, "lead_time": 5 * 110 + lead_time, "target": target}
    costs = {
        "forecast_error": 2 * error,
        "lead_time": 2 * lead_time,
        "target": 2 * target,
        "cost": HIGHER_Z * 90,
    }
    assert parts(after, "pump") == pytest.approx(levels)
    assert parts(after, "pump", "holding_cost") == pytest.approx(costs)
    assert after.table("changes")["because"][0].startswith("lead time +599, target +61.33, demand +40")

    arguments = "diff", before.run_dir, after.run_dir, "--stage"
    found = command(capsys, *arguments, "pump", "--json").json
    assert {cause: found["causes"][cause]["base_stock"] for cause in levels} == pytest.approx(levels)
    assert found["causes"]["target"]["safety_stock"] == pytest.approx(target)
    assert {"what": "Lead time, days", "before": 4, "after": 9} in found["facts"]
    assert "Forecast error" in command(capsys, *arguments, "pump").out
    assert "Did you mean 'pump'?" in command(capsys, *arguments, "pmup").err


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("change", "causes"),
    [
        ({"stages": CART["stages"].replace("40,12", "50,12")}, {"demand"}),
        ({"stages": CART["stages"].replace("40,12", "40,15")}, {"forecast_error"}),
        ({"stages": CART["stages"].replace("tube,3,9", "tube,3,10")}, {"lead_time"}),
        ({"stages": CART["stages"].replace("cart,10", "cart,11")}, {"cost"}),
        ({"settings": "service_level = 0.99"}, {"target"}),
        ({"bom": CART["bom"].replace("tube,2.5", "tube,2.6")}, {"demand", "cost"}),
        (
            {"bom": CART["bom"] + "cart,bell,1\n", "stages": CART["stages"] + "bell,0.1,30,,\n"},
            {"demand", "cost"},
        ),
    ],
)
def test_one_change_is_put_down_to_its_own_cause(change, causes, tmp_path):
    run_network(tmp_path)
    result = run_network(tmp_path, **change)
    changes = by_stage(result, "changes").fillna({f"{name}_before": 0 for name in SPLIT})
    named = set()
    for stage, row in changes.iterrows():
        for name in SPLIT:
            found = parts(result, stage, name)
            assert sum(found.values()) == pytest.approx(row[f"{name}_after"] - row[f"{name}_before"])
            named |= set(found)
    assert named - {"placement"} == causes


def test_what_an_overall_target_moves_is_put_down_to_it(tmp_path):
    for target in 0.95, 0.99:
        result = run_network(
            tmp_path, f"overall_fill_rate = {target}", bom=None, stages=HEAD + "pump,10,4,100,20,\n"
        )
    assert list(parts(result, "pump")) == ["target"]


def test_a_flip_is_put_down_to_the_placement(tmp_path):
    two_lamps(tmp_path, "", small=9.5, large=5)
    result = two_lamps(tmp_path, "", small=10.5, large=5)
    assert parts(result, "small lamp") == pytest.approx({"placement": 400 + Z * 20 * (8**0.5 - 2)})
    assert parts(result, "small chip") == pytest.approx({"placement": -400 - Z * 20 * 2})


def test_a_lead_time_that_is_passed_on_is_no_change_of_placement(tmp_path):
    bom = "parent,component\nlamp,chip\n"
    for days in 4, 9:
        result = run_network(tmp_path, bom=bom, stages=f"{HEAD}chip,100,{days},,,\nlamp,1,7,100,20,\n")
    assert parts(result, "lamp") == pytest.approx({"lead_time": 500 + Z * 20 * (4 - 11**0.5)})


def test_calm_holds_back_and_then_lets_go(tmp_path):
    nights = [
        run_network(tmp_path, "calm = true", bom=None, stages=f"{HEAD}pump,10,16,{mean},20,\n")
        for mean in (100, 100.5, 101)
    ]
    assert parts(nights[1], "pump") == pytest.approx({"demand": 8, "calm": -8})
    assert parts(nights[2], "pump") == pytest.approx({"demand": 8, "calm": 8})
