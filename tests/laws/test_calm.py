"""Kept levels, and moves split by cause, on random mixes of all features."""

from dataclasses import replace

import numpy as np
import pytest

from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.schema.artifacts.published import CAUSES, SPLIT
from tests.laws.cases import Planned, random_cases
from tests.laws.test_service_and_stock import assert_two_sided_and_honest

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("module_without_reports")]

CASES = random_cases(seed=5, count=8, without="slow mover")


def with_demand(case, **factors):
    def changed(demand):
        return replace(demand, **{name: getattr(demand, name) * by for name, by in factors.items()})

    return case.with_stages(lambda each: replace(each, demand=each.demand and changed(each.demand)))


NUDGED = [with_demand(case, mean=1.001, std=0.99) for case in CASES]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    risen = [with_demand(case, mean=1.05) for case in NUDGED]
    return [Planned(folder, cases, "calm = true") for cases in (CASES, CASES, NUDGED, risen)]


def test_the_same_data_give_the_same_plan(nights):
    assert nights[1].run.status == "optimal"
    assert nights[1].targets.equals(nights[0].targets)
    assert nights[1].run.table("changes").empty


def test_a_nudge_moves_hardly_any_level(nights):
    before, after = (night.plan["base_stock"] for night in nights[1:3])
    assert (after == before)[before > 0].mean() > 0.8
    assert nights[2].run.kept_levels >= len(CASES)
    assert verify_run(nights[2].run.run_dir) == []


@pytest.mark.parametrize("case", NUDGED, ids=lambda case: case.name)
def test_kept_levels_give_their_target_and_hold_what_is_stated(case, nights):
    assert_two_sided_and_honest(nights[2], case)


def test_a_rise_in_demand_is_followed_and_named(nights):
    changes = nights[3].run.table("changes")
    for name in SPLIT:
        parts = changes[[f"{name}_by_{cause}" for cause in CAUSES]]
        assert np.allclose(parts.sum(axis=1), changes[f"{name}_after"] - changes[f"{name}_before"])
    assert not changes[[f"base_stock_by_{cause}" for cause in ("lead_time", "cost", "target")]].any(axis=None)
    risen = changes["base_stock_after"].sum() - changes["base_stock_before"].sum()
    assert risen > 0.03 * changes["base_stock_before"].sum()
    assert changes["base_stock_by_demand"].sum() == pytest.approx(risen, rel=0.1)
