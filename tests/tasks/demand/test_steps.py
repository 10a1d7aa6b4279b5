"""Demand that changes abruptly, and stays there."""

from pathlib import Path

import numpy as np
import pytest

from safetystock import flows
from tests.networks import by_stage, codes, run_network
from tests.tasks.demand.sales import sales

SOAP = Path(__file__).parents[2] / "data" / "extracts" / "unit-pieces-to-cases" / "given"
AGO = np.arange(364, 0, -1)


def run(folder, rates, settings=""):
    demand = sales(A=np.random.default_rng(0).poisson(rates)).to_csv(index=False)
    return run_network(folder, settings, bom=None, stages="stage,cost,lead_time\nA,1,10\n", demand=demand)


def message_of(result):
    (message,) = result.table("findings").query("code == 'demand_step' and severity == 'warning'")["message"]
    return message


def test_a_change_from_pieces_to_cases_is_named_and_the_level_is_in_cases(tmp_path):
    result = flows.run(SOAP, out=tmp_path, direct=True, overrides={"settle_seconds": 0})
    assert "on 2025-03-23" in message_of(result)
    assert "unit" in message_of(result)
    assert 0.95 <= by_stage(result)["base_stock"]["soap"] / 224 <= 1.1


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("before", "after", "since", "settings", "words"),
    [
        (20, 240, 100, "", ["rose by a factor of 1", "on 2025-09-23", "starts afresh"]),
        (240, 20, 30, "", ["fell by a factor of 1", "on 2025-12-02", "only in part"]),
        (60, 20, 100, 'demand_model = "stationary"', ["on 2025-09-23", "mixes the sales"]),
    ],
)
def test_a_step_is_named_with_its_date_and_what_became_of_it(before, after, since, settings, words, tmp_path):
    message = message_of(run(tmp_path, np.where(since >= AGO, after, before), settings))
    assert [each for each in words if each not in message] == []


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "rates",
    [np.geomspace(20, 240, 364), np.where((AGO > 100) & (AGO < 120), 100, 20), np.where(AGO > 100, 0, 20)],
    ids=["growth", "promotion", "launch"],
)
def test_what_is_not_abrupt_or_has_not_lasted_is_no_step(rates, tmp_path):
    assert "demand_step" not in codes(run(tmp_path, rates))
