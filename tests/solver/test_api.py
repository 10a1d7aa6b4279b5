"""The public face of the solver: one call, one result, and clear refusals."""

import doctest
import math
import random
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import pytest

from safetystock.solver import Arc, Demand, NetworkError, Stage, StagePlan, solve
from safetystock.solver.fields import POLICIES
from safetystock.solver.plan import Plan
from tests.solver.model.networks import STEADY, Z, arcs, stage
from tests.solver.model.oracle import random_case

CART = [stage("tube", 16), stage("frame", 3, cost=20), stage("cart", 1, cost=5, demand=STEADY)]
CART_ARCS = arcs(("tube", "frame", 4), ("frame", "cart"))


def test_the_result_gives_the_cost_its_proof_and_each_stage_by_name():
    result = solve(CART, CART_ARCS)
    assert result.total_cost == pytest.approx(0.2 * Z * 20 * (4 * 4 + 29 * 2))
    assert (result.status, result.gap) == ("optimal", pytest.approx(0, abs=1e-9))
    assert list(result.stages) == ["cart", "frame", "tube"]
    assert "cart" in result
    assert (result["frame"].service_time, result["frame"].safety_stock) == (3, 0)
    assert result["cart"].base_stock == pytest.approx(400 + Z * 40)
    assert result.baseline_costs()["end_items"] == pytest.approx(0.2 * Z * 20 * 29 * math.sqrt(20))
    lines = str(result).splitlines()
    assert lines[:2] == ["Holding cost 486.88 a year, proven optimal.", "Stages that hold stock: 2 of 3."]
    assert [text.split()[0] for text in lines[3:]] == ["cart", "tube"]


def test_a_stage_plan_has_every_figure_of_the_plan():
    assert {each.name for each in fields(Plan)} - {
        "targets",
        "expected_demand",
        "simulated_service",
        "for_shorter_wait",
        # `solve` knows neither closures nor an earlier night.
        "closure_shortfall",
        "calm_offset",
        "calm_cost",
    } < {each.name for each in fields(StagePlan)}


def test_a_result_shows_nothing_but_its_documented_names():
    public = {name for name in dir(solve(CART, CART_ARCS)) if not name.startswith("_")}
    figures = {"total_cost", "lower_bound", "gap", "status", "solve_seconds", "work"}
    methods = {"baseline_costs", "summary", "service_without_expediting", "fill_rates"}
    assert public == figures | methods | {"stages", "trials"}


@pytest.mark.parametrize(
    ("name", "value"), [("holding_rate", 20), ("service_level", 0.05), ("safety_factor", 9)]
)
def test_a_value_that_files_refuse_is_used_with_a_warning(name, value):
    with pytest.warns(UserWarning, match=f"{name} of {value} is used"):
        cost = solve(CART, CART_ARCS, **{name: value}).total_cost
    usual = solve(CART, CART_ARCS).total_cost
    assert cost == pytest.approx(
        {"holding_rate": 100, "service_level": 0, "safety_factor": 9 / Z}[name] * usual
    )


def test_a_stage_has_every_policy_of_the_registry():
    assert POLICIES.keys() <= {each.name for each in fields(Stage)}


def test_a_network_without_demand_costs_nothing():
    assert solve(CART[:2], CART_ARCS[:1]).total_cost == 0


def test_the_order_of_the_input_changes_nothing():
    rng = random.Random(0)
    for seed in range(40):
        case = random_case(seed)
        stages = [replace(each, hold_stock=True, min_service_time=0) for each in case.stages]
        shuffled = rng.sample(stages, len(stages)), rng.sample(case.arcs, len(case.arcs))
        assert solve(*shuffled, **case.settings).stages == solve(stages, case.arcs, **case.settings).stages


@pytest.mark.parametrize(
    ("change", "wording"),
    [
        ({"lead_time": math.nan}, "lead_time of stage 'cart' is nan"),
        ({"lead_time": -1}, "lead_time of stage 'cart' is -1"),
        ({"lead_time": "5"}, "lead_time of stage 'cart' is '5'"),
        ({"lead_time": {1: 0.5, 2: 0.4}}, "add up to 0.9"),
        ({"lead_time": {1: 1}, "lead_time_std": 2}, "beside a table"),
        ({"cost": None}, "cost of stage 'cart' is missing"),
        ({"cost": math.inf}, "cost of stage 'cart' is inf"),
        ({"cost": 10**400}, "cost of stage 'cart' is 1000"),
        ({"unit_value": 3}, "beside a unit_value"),
        ({"hold_stock": "no"}, "True or False"),
        ({"review_period": 0}, "at least 1"),
        ({"lot_size": -5}, "lot_size of stage 'cart' is -5"),
        ({"min_service_time": 3}, "above its max_service_time of 0"),
        ({"demand": 5}, r"Give Demand\(mean, std\)"),
        ({"demand": Demand(5)}, "demand_std of stage 'cart' is None"),
        ({"demand": Demand(5, 1, service_level=95)}, "such as 0.95"),
        ({"demand": Demand(5, 1, fill_rate=1)}, "below 1"),
        ({"demand": Demand(5, 1, service_level=0.9, fill_rate=0.9)}, "Keep one target"),
        ({"demand": Demand(5, 1, distribution="weibull")}, "Choose from normal"),
        ({"demand": Demand(5, 1, distribution="poisson")}, "√mean"),
        ({"demand": Demand(5, 1, distribution="negative_binomial")}, "at least √mean"),
    ],
)
def test_a_bad_value_is_refused_with_its_stage(change, wording):
    with pytest.raises(NetworkError, match=wording) as caught:
        solve([*CART[:2], replace(CART[2], **change)], CART_ARCS)
    assert caught.value.stages == ("cart",)
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("stages", "more_arcs", "wording"),
    [
        (CART, arcs(("cart", "tube")), "'cart' needs 'frame' needs 'tube' needs 'cart'"),
        (CART, arcs(("tube", "tube")), "cycle: 'tube' needs 'tube'"),
        (CART, arcs(("tubes", "cart")), "'tubes', which is not a stage. Did you mean 'tube'"),
        (CART, arcs(("tube", "frame")), "given twice"),
        (CART, [Arc(parent="cart", component="tube", quantity=0)], "has the quantity 0"),
        (CART, [("tube", "cart")], "among the arcs"),
        ([*CART, CART[0]], [], "More than one stage is named 'tube'"),
        ([*CART, Stage(7, lead_time=1, cost=1)], [], "has the name 7"),
        ([], [], "no stages"),
    ],
)
def test_a_bad_structure_is_refused(stages, more_arcs, wording):
    with pytest.raises(NetworkError, match=wording):
        solve(stages, CART_ARCS + more_arcs)


@pytest.mark.parametrize(
    "setting",
    [
        {"time_step": 0},
        {"holding_rate": -1},
        {"service_level": 1},
        {"safety_factor": 95},
        {"max_service_time": math.nan},
        {"time_limit": -1},
        {"work_limit": 1.5},
        {"pooling": "some"},
        {"pooling": "correlated"},
    ],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(NetworkError) as caught:
        solve(CART, CART_ARCS, **setting)
    assert [caught.value.field] == list(setting)


def test_correlations_that_no_demand_can_have_are_refused():
    correlations = {("x", "y"): 0.9, ("y", "z"): 0.9, ("x", "z"): -0.9}
    with pytest.raises(NetworkError, match="contradict"):
        solve(
            [stage(name, 1, demand=STEADY) for name in "xyz"], pooling="correlated", correlations=correlations
        )


def test_importing_the_package_loads_no_slow_library():
    code = "import sys, safetystock.solver.arrays; print({'scipy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_manuals_examples_run_and_it_names_every_field():
    page = Path(__file__).parents[2] / "docs" / "solver-api.md"
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8") == (0, 7)
    text = page.read_text(encoding="utf-8")
    names = [each.name for kind in (Stage, Arc, Demand, StagePlan) for each in fields(kind)]
    assert [name for name in names if f"`{name}`" not in text] == []
