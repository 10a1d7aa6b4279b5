"""Service and stock through a promotion that triples demand, at the shops and at the warehouse."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.laws.cases import FEATURES, Planned, case_with, planned_by_kind, with_closure
from tests.networks import by_stage
from tests.promoted_chain import Chain
from tests.recomputing import assert_every_level_is_recomputed
from tests.shop_and_warehouse import TODAY

pytestmark = pytest.mark.usefixtures("without_reports")
SETTLED = 21  # until its first order arrives, the warehouse lives on its opening stock
QUIET = slice(SETTLED, 42)


def fill_rate(days):
    return 1 - days["short"].sum() / days["asked"].sum()


def stated_stock(result):
    targets = result.table("targets")
    targets = targets[targets["period_start"] >= TODAY + pd.Timedelta(days=SETTLED)]
    by_place = targets.groupby(targets["stage"].str.endswith("@W"))["expected_on_hand"].mean()
    return {"shops": by_place[False], "warehouse": by_place[True]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "chain",
    [Chain(), Chain(begins=59, length=10, noise="proportional"), Chain(items=6, lift=10, length=2)],
    ids=["a week", "across weeks", "tenfold"],
)
def test_quiet_and_promoted_days_both_get_their_target(chain, tmp_path):
    result = chain.plan(tmp_path)
    assert result.table("event_effects")["uplift"].mean() == pytest.approx(chain.lift - 1, rel=0.05)
    for place, days in chain.play(result).items():
        assert days["on_time"][QUIET].mean() == pytest.approx(0.95, abs=0.025 if chain.lift > 3 else 0.015)
        # A level holds for a week, so the days about an event get more.
        assert days["on_time"][chain.begins : chain.begins + chain.length].mean() >= 0.935
        assert 0.945 <= days["on_time"][SETTLED:].mean() <= 0.975
        assert stated_stock(result)[place] == pytest.approx(days["stock"][SETTLED:].mean(), rel=0.05)
    assert_every_level_is_recomputed(result)


def test_without_the_table_the_promotion_runs_out_and_the_quiet_weeks_hold_too_much(tmp_path):
    chain = Chain(items=4)
    shops = chain.play(chain.plan(tmp_path, events=None))["shops"]["on_time"]
    assert (shops[56:63].mean() < 0.7, shops[QUIET].mean() > 0.985) == (True, True)


@pytest.mark.many_runs
@pytest.mark.parametrize("lot", [0, 150])
def test_a_fill_rate_is_met_on_the_promoted_days(lot, tmp_path):
    chain = Chain(luck=0.3, lot=lot, target="fill_rate = 0.95")
    for days in chain.play(chain.plan(tmp_path)).values():
        # Behind lots the target is for the whole period, whichever of its days the event has.
        assert (0.92 if lot else 0.935) <= fill_rate(days[56:63]) <= 0.98
        assert 0.94 <= fill_rate(days[SETTLED:]) <= 0.975


def test_the_warehouse_builds_up_a_lead_time_before_its_shops(tmp_path):
    levels = by_stage(Chain(items=2).plan(tmp_path), "targets")
    rises = {
        stage: own["period_start"][own["base_stock"] > 1.2 * own["base_stock"].iloc[0]].min()
        for stage, own in levels.groupby("stage")
    }
    assert ((rises["item0@S0"] - TODAY).days, (rises["item0@W"] - TODAY).days) == (49, 35)


@pytest.mark.many_runs
@pytest.mark.parametrize("target", [0.92, 0.97])
def test_an_overall_fill_rate_holds_when_nobody_expedites(target, tmp_path):
    chain = Chain(items=4, luck=0.22, target=f"overall_fill_rate = {target}")
    result = chain.plan(tmp_path)
    played = chain.play(result, expedite=False, paths=150)
    assert fill_rate(played["shops"][SETTLED:]) == pytest.approx(target, abs=0.015)
    stated = stated_stock(result)
    found = {place: days["stock"][SETTLED:].mean() for place, days in played.items()}
    total = [chain.shops * each["shops"] + each["warehouse"] for each in (stated, found)]
    assert total[0] == pytest.approx(total[1], rel=0.05)


@pytest.mark.many_runs
def test_a_promotion_that_begins_today_takes_no_more_safety_stock_than_a_later_one(tmp_path):
    chains = (Chain(items=2, luck=0.22, begins=day, target="overall_fill_rate = 0.95") for day in (0, 56))
    today, later = (chain.plan(tmp_path / str(chain.begins)).total_cost for chain in chains)
    assert today == pytest.approx(later, rel=0.12)


@pytest.mark.slow
def test_short_and_sharp_promotions_do_not_mislead_the_calibration(tmp_path):
    chain = Chain(luck=0.22, lift=10, length=2, target="overall_fill_rate = 0.97")
    result = chain.plan(tmp_path)
    played = chain.play(result, expedite=False, paths=150)
    assert fill_rate(played["shops"][SETTLED:]) == pytest.approx(0.97, abs=0.01)
    stock = played["shops"]["stock"][SETTLED:].mean()
    assert stated_stock(result)["shops"] == pytest.approx(stock, rel=0.1)
    assert not result.table("search")["is_calibrated"].any()


@pytest.mark.parametrize(
    ("chain", "settings", "place"),
    [
        (Chain(items=4, luck=0.22), "expediting = false", "shops"),
        (Chain(items=4, luck=0.22, lot=150, target="overall_fill_rate = 0.95"), "", "warehouse"),
        (Chain(items=4, luck=0.22, usual=1), "expediting = false\nwhole_units = true", "shops"),
    ],
    ids=["raised", "lowered", "rounded up"],
)
def test_the_stock_of_tuned_levels_has_what_a_promotion_leaves_over(chain, settings, place, tmp_path):
    result = chain.plan(tmp_path, settings)
    found = chain.play(result, expedite=False)[place]["stock"][SETTLED:].mean()
    assert stated_stock(result)[place] == pytest.approx(found, rel=0.07)


def promoted_case(features):
    """A capacity has room to make the promotion ahead."""
    case = case_with(features, "both", f"promoted: {' + '.join(features)}")
    mean = sum(each.mean for each in case.demands)
    case = case.with_stages(lambda each: replace(each, capacity=each.capacity and 2 * mean))
    return replace(case, promoted=tuple(range(87, 97)))


CASES = [promoted_case([each]) for each in FEATURES]
CASES += [with_closure(promoted_case([]), "supplier", range(66, 87))]


@pytest.fixture(scope="module")
def planned(tmp_path_factory, module_without_reports):
    return planned_by_kind(tmp_path_factory.mktemp("promotions"), CASES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_stated_uplift_goes_with_every_feature(case, planned):
    """The judge's uplift is exactly as stated, so the allowance for a wrong one is left over."""
    run = planned[case.is_counted]
    for stock, verdict in run.judge(case, paths=600, days=154, warm_up=49).service(run.rows(case)).items():
        days = slice(84, 105)
        filled = 1 - verdict.short_by_day[days].sum() / verdict.due_by_day[days].sum()
        assert (filled if case.demands[0].fill_rate else verdict.on_time_by_day[days].mean()) >= 0.935, stock
        stated = run.of_stock("expected_on_hand", case, stock)[:22].mean()
        assert stated == pytest.approx(verdict.on_hand, rel=0.05), stock


def test_a_promotion_moves_no_other_stage(planned, tmp_path):
    cases = [case for case in CASES if not case.is_counted][::3]
    alone = Planned(tmp_path, cases, arrange=lambda table: table.sample(frac=1, random_state=0))
    for stage in (each.name for case in cases for each in case.stages):
        np.testing.assert_allclose(
            *(run.by_period("base_stock", stage) for run in (alone, planned[False])), 1e-6
        )
