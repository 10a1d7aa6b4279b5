"""Limits speak: with any feature, a manual level gives the service and the stock that the run states."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.laws.cases import FEATURES, HORIZON, TODAY, WEEKS, Planned, case_with, random_cases

POINTS = 0.015
HALFWAY = TODAY + timedelta(HORIZON // 2)


def with_manual(case, where, *levels):
    """With two levels, the second follows halfway."""
    spans = [{}] if len(levels) == 1 else [{"to_date": HALFWAY - timedelta(1)}, {"from_date": HALFWAY}]
    row = {"stage": f"{case.name} {where}", "reason": "To try it"}
    return replace(
        case,
        manual=tuple(row | span | {"safety_stock": each} for span, each in zip(spans, levels, strict=True)),
    )


# Files cannot state that demand is counted, so tests/tasks/test_manual_levels.py has the slow mover.
MIXES = [case_with([each], "both") for each in FEATURES if each != "slow mover"]
CASES = [with_manual(case, "shop", 30) for case in MIXES]
CASES += [
    with_manual(case_with([each], "both", f"dated: {each}"), "shop", 30, 200)
    for each in FEATURES
    if each != "slow mover"
]
CASES += [
    with_manual(case, "warehouse", 60)
    for case in random_cases(5, 6, "slow mover")
    if "alone" not in case.name
]


@pytest.fixture(scope="module")
def planned(tmp_path_factory, module_without_reports):
    return Planned(tmp_path_factory.mktemp("manual"), CASES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_manual_level_gives_what_is_stated_and_the_others_keep_their_target(case, planned):
    stage = case.manual[0]["stage"]
    rows = planned.run.table("manual_levels").query("stage == @stage")
    entered = rows["safety_stock"].repeat(rows["periods"]).to_numpy()
    more = planned.by_period("safety_stock", stage) - entered
    assert more.min() >= 0
    assert more.max() < (1 if "whole units" in case.name else 1e-9)

    by_day = replace(case, weekly=case.weekly or (1.0,) * WEEKS) if len(rows) > 1 else case
    measure = "fill_rate" if case.demands[0].fill_rate else "on_time"
    for stock, verdict in planned.judge(by_day).service(planned.rows(case)).items():
        service = getattr(verdict, measure)
        if stock == stage:
            # The judge counts by the calendar, on which the second level shows only after a lead time.
            assert service == pytest.approx(rows["service"].mean(), abs=POINTS * len(rows))
            assert rows["is_short"].any() or service >= 0.95 - POINTS
        else:
            assert service >= 0.95 - POINTS
        stated = planned.of_stock("expected_on_hand", case, stock).mean()
        assert stated == pytest.approx(verdict.on_hand, rel=0.05), stock
