"""Results that others have published, and the real chains at the finest step."""

import pytest

from safetystock.solver import Result
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.structure.usage import product_usage
from tests.networks import command
from tests.solver.model.datasets import read_network, read_rows


def test_the_pedal_module_matches_the_papers_table_2(datasets):
    result = Result(solve_network(read_network(datasets / "pedal-module"), time_limit=60))
    for row in read_rows(datasets / "pedal-module" / "expected" / "table2.csv"):
        stage = result[row.pop("stage")]
        for column, value in row.items():
            tolerance = 1 if column == "holding_cost" else 1e-6
            assert getattr(stage, column) == pytest.approx(float(value), abs=tolerance), (stage, column)


@pytest.mark.parametrize(
    ("chain", "cost", "safety_stock"),
    [("01", 108_688, 8_352), ("03", 20_567_573, 15_744), ("08", 4_562_966, 46_031)],
)
def test_optima_with_random_lead_times(datasets, chain, cost, safety_stock):
    result = solve_network(
        read_network(datasets / "chains" / chain, lead_time_variability=True, lead_time_demand="normal"),
        time_limit=60,
    )
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(cost, rel=1e-4)
    assert result.plan.safety_stock.sum() == pytest.approx(safety_stock, rel=1e-4)
    if chain == "08":
        assert result.plan.early_arrival_stock.sum() == pytest.approx(60_691, rel=1e-4)


def test_every_real_chain_is_within_the_limits_at_a_tenth_of_a_day(datasets):
    for row in read_rows(datasets / "chains" / "optima.csv"):
        network = read_network(
            datasets / "chains" / row["chain"],
            lead_time_variability=True,
            lead_time_demand="normal",
            time_step=0.1,
        )
        assert build_problem(network, product_usage(network)).size == int(row["stages"])


@pytest.mark.parametrize(("chain", "cost"), [("01", 108_688), ("03", 20_567_573), ("08", 4_562_966)])
def test_the_pipeline_finds_the_same_optima(datasets, tmp_path, capsys, chain, cost):
    options = (
        "--direct",
        "--json",
        "--out",
        tmp_path,
        "--set",
        "lead_time_variability=true",
        "--set",
        "lead_time_demand=normal",
    )
    result = command(capsys, "run", datasets / "chains" / chain, *options).json
    assert (result["total_cost"], result["status"]) == (pytest.approx(cost, rel=1e-4), "optimal")
