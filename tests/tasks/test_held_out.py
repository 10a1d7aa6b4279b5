"""What every run says of its service, and how its findings are ranked."""

import numpy as np
import pandas as pd
import pytest

from tests.networks import by_stage, codes, command, run_network
from tests.tasks.demand.fresh_days import TODAY, as_csv, calendar, frame, plan_of
from tests.tasks.demand.test_service import STATIONARY, noisy, wandering
from tests.tasks.report.runs import StaticPage

DAYS = calendar(0, past=364)
DRIFTING = frame(noisy(wandering(DAYS, 60), 60), DAYS)


def test_a_stationary_bound_is_fitted_to_three_quarters_and_tried_on_the_last(tmp_path):
    demand = frame(noisy(np.linspace(100, 115, 364), 2), DAYS)[["P1"]]
    row = plan_of(tmp_path, demand, [5], 'demand_distribution = "normal"').table("held_out").iloc[0]
    earlier, later = demand["P1"][:273], demand["P1"][273:].rolling(5).sum().dropna()
    bound = 5 * earlier.mean() + 1.6448536 * earlier.std() * 5**0.5
    assert 0 < row["achieved"] < 1
    assert (row["windows"], row["achieved"]) == (87, pytest.approx((later <= bound).mean()))
    assert row["first_date"] == DAYS[273]


@pytest.mark.slow
def test_the_figure_tells_a_model_that_copes_from_one_that_does_not(tmp_path):
    good, poor = (plan_of(tmp_path / str(n), DRIFTING, [14], each) for n, each in enumerate(["", STATIONARY]))
    assert good.held_out_target == poor.held_out_target == 0.95
    assert poor.held_out_coverage < 0.8 < 0.92 < good.held_out_coverage < 0.98
    assert "bounds_missed" in codes(poor) - codes(good)


@pytest.mark.slow
def test_a_surge_in_the_last_days_cannot_be_learnt_beforehand(tmp_path):
    surged = DRIFTING.mul(np.where(np.arange(364) >= 357, 20, 1), axis=0)
    calm, hit = (
        plan_of(tmp_path / str(n), each, [1]).table("held_out") for n, each in enumerate([DRIFTING, surged])
    )
    lost = ((calm["achieved"] - hit["achieved"]) * calm["windows"]).round()
    assert lost.between(0, 7).all()
    assert lost.mean() > 6


def test_stated_demand_is_held_against_its_history_too(tmp_path):
    demand = as_csv(frame(noisy(np.full(364, 60), 1), DAYS).set_axis(["cart"], axis=1), TODAY)
    result = run_network(tmp_path, demand=demand)
    assert result.held_out_coverage < 0.3
    assert "bounds_missed" in codes(result, "warning")


@pytest.mark.slow
def test_terminal_json_and_report_give_it_beside_the_target(tmp_path, capsys):
    result = plan_of(tmp_path, DRIFTING, [3])
    arguments = ("run", tmp_path / "network", "--direct", "--out", tmp_path / "out")
    share = f"{result.held_out_coverage:.1%}"
    assert command(capsys, *arguments, "--json").json["held_out_coverage"] == result.held_out_coverage
    printed = command(capsys, *arguments).out
    assert f"held {share} of the time" in printed
    assert "target of 95.0%" in printed
    assert (
        f"{share} for a target of 95.0%" in StaticPage(result.run_dir / "report.html").text["check-held-out"]
    )


@pytest.mark.slow
def test_a_short_test_is_no_headline_and_says_how_far_chance_can_move_it(tmp_path, capsys):
    steady = frame(noisy(np.full(364, 100), 60), DAYS)
    one, many = plan_of(tmp_path / "one", steady[["P1"]], [14]), plan_of(tmp_path / "many", steady, [1])
    alone = plan_of(tmp_path / "each", steady, [14]).table("held_out")["achieved"]
    assert alone.min() < 0.85
    assert (alone > 0.95 - one.held_out_margin).mean() > 0.9
    assert many.held_out_margin < one.held_out_margin / 4
    for name, says in ("one", True), ("many", False):
        printed = command(capsys, "run", tmp_path / name / "network", "--direct", "--out", tmp_path / "out")
        assert ("by chance" in printed.out, "of the time" in printed.out) == (says, not says)
    card = StaticPage(one.run_dir / "report.html").text["check-held-out"]
    assert ("by chance" in card, "%" in card) == (True, False)


def test_without_history_nothing_is_claimed(tmp_path, capsys):
    result = run_network(tmp_path)
    assert (result.held_out_coverage, result.held_out_windows) == (None, 0)
    assert (
        "Not measured"
        in command(capsys, "run", tmp_path / "network", "--direct", "--out", tmp_path / "out").out
    )


def test_explain_gives_the_forecast_its_error_and_where_that_was_measured(tmp_path, capsys):
    result = plan_of(tmp_path, DRIFTING, [14])
    told, stage = (
        command(capsys, "explain", result.run_dir, "P3/14", "--json").json,
        by_stage(result).loc["P3/14"],
    )
    forecast = told["forecast"]
    assert forecast["bound"] == pytest.approx(stage["base_stock"])
    assert forecast["expected"] == pytest.approx(DRIFTING["P3"][-14:].sum(), rel=0.2)
    assert stage["safety_stock"] == pytest.approx((1.645 + forecast["margin"]) * forecast["error"], rel=0.05)
    assert (forecast["measured_to"], forecast["measured_days"]) == (str(DAYS[-1].date()), 14)
    assert told["held_out"]["achieved"] == by_stage(result, "held_out")["achieved"]["P3/14"]
    assert (
        f"{forecast['similar_series']} series like it"
        in command(capsys, "explain", result.run_dir, "P3/14").out
    )


def test_findings_are_ranked_by_the_cost_that_depends_on_their_stage(tmp_path):
    """A product that holds no stock itself has its components' at stake."""
    stages = "stage,cost,lead_time\ncheap,1,5\ndear,0,0\npart,50,9\n"
    demand = pd.DataFrame(
        {"stage": ["cheap", "dear"] * 2, "date": ["2025-12-01"] * 2 + ["2025-12-30"] * 2, "quantity": 4}
    )
    result = run_network(
        tmp_path, bom="parent,component\ndear,part\n", stages=stages, demand=demand.to_csv(index=False)
    )
    doubts = result.table("findings").query("code == 'few_observations'")
    costs = by_stage(result)["holding_cost"]
    assert doubts["stage"].tolist() == ["dear", "cheap"]
    assert doubts["money_at_stake"].tolist() == pytest.approx([costs["dear"] + costs["part"], costs["cheap"]])
