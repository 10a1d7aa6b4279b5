"""On demand that is as planned, the scorecard finds the service that the judge finds, with any features."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.scorecard.outcomes import outcomes
from safetystock.solver.scorecard.windows import reviews_to_score, windows_of
from safetystock.tasks.network.solver_arrays import read_usage
from safetystock.tasks.parts.network_parts import NetworkParts
from safetystock.tasks.plans.pricing import price_parts
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.scorecard.record import stage_targets
from tests.laws.cases import Planned, case_with

DAYS = 20_000
SCORED = ("random lead time", "review period", "lot size", "fill rate", "whole units")
CASES = [case_with(pair, layout) for pair in itertools.combinations(SCORED, 2) for layout in ("shop", "both")]
CASES.append(case_with(SCORED, "both"))
UNSCORED = [case_with([feature], "alone") for feature in ("capacity", "two sources", "two customers")]


@pytest.fixture(scope="module")
def scored(tmp_path_factory, module_without_reports):
    planned = Planned(tmp_path_factory.mktemp("scored"), CASES + UNSCORED)
    run = StoredRun(planned.run.run_dir)
    parts = NetworkParts(planned.run.table("vertices"), planned.run.table("edges"), run.settings)
    network, today = parts.bare, run.settings.today
    usage = read_usage(run, network)
    priced = price_parts(run, parts, usage, parts.divided(), with_baselines=False)
    target, by_fill_rate = stage_targets(network, usage, priced, expediting=True)

    sells = np.flatnonzero(network.demands.mean > 0)
    daily = np.random.default_rng(5).normal(100, 25, (len(sells), DAYS + 100))
    days = today + np.arange(DAYS + 100)
    calendar = Calendar(today, days[-1], days)
    # So that their reviews go on for all those days.
    plan = replace(priced.plan, targets=replace(priced.plan.targets, days=DAYS))
    reviews = reviews_to_score(
        network, ~np.isnan(target), range(today + 50, today + DAYS), calendar.days(), 1
    )
    windows = windows_of(network, plan, *reviews)
    found = outcomes(network, usage, Sales(sells, daily, calendar), windows, by_fill_rate[windows.stage])
    achieved = {}
    for stage in np.unique(windows.stage):
        short, due = found.short[windows.stage == stage], found.due[windows.stage == stage]
        missed = short.sum() / due.sum() if by_fill_rate[stage] else (short > 0).mean()
        achieved[network.stages[stage]] = 1 - missed
    return planned, achieved


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_it_finds_what_the_judge_finds(case, scored):
    planned, achieved = scored
    judge = planned.judge(case)
    for stock, verdict in judge.service(planned.rows(case)).items():
        if case.demands[0].fill_rate:
            assert achieved[stock] == pytest.approx(verdict.fill_rate, abs=0.015), stock
        elif judge.stages[stock].lot_size:  # which a service level leaves out
            assert 0.95 - 0.015 < achieved[stock] <= verdict.on_time + 0.015, stock
        else:
            assert achieved[stock] == pytest.approx(verdict.on_time, abs=0.015), stock


def test_a_level_that_is_no_bound_on_one_window_is_not_scored(scored):
    assert not {stage.name for case in UNSCORED for stage in case.stages} & set(scored[1])
