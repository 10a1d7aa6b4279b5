"""Two-sided service and honest stock through a closure of three weeks, with each feature and with mixes."""

from dataclasses import replace

import numpy as np
import pytest

from tests.laws.cases import FEATURES, case_with, planned_by_kind, with_closure
from tests.networks import codes

POINTS = 0.015
CLOSED = range(87, 108)  # from a Saturday, in the middle of a period
PATHS = 2500
CHANCE = 0.005  # what the worst of a hundred days lacks on top of POINTS, with that many paths


def closed_case(features, layout, what):
    """A capacity has room to make three weeks' demand ahead in the time there is."""
    case = case_with(features, layout, f"{what} closed, {layout}: {' + '.join(features)}")
    mean = sum(each.mean for each in case.demands)
    case = case.with_stages(lambda each: replace(each, capacity=each.capacity and 2 * mean))
    return with_closure(case, what, CLOSED)


CASES = [closed_case([], "alone", "supplier")]
CASES += [closed_case([], "both", what) for what in ("supplier", "warehouse", "shop")]
CASES += [closed_case([each], "both", ("warehouse", "supplier")[n % 2]) for n, each in enumerate(FEATURES)]
CASES += [
    closed_case(["capacity", "review period"], "both", "warehouse"),
    closed_case(["random lead time", "review period"], "both", "supplier"),
    closed_case(["two sources", "review period"], "both", "supplier"),
    closed_case(["two sources", "moving forecast"], "both", "warehouse"),
    closed_case(["two customers", "capacity"], "both", "shop"),
]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return planned_by_kind(tmp_path_factory.mktemp("closures"), CASES)


def by_day(verdict, case, review):
    """For a fill rate, a day's shortage is held against the demand of a review cycle."""
    if not case.demands[0].fill_rate:
        return verdict.on_time_by_day
    due = np.convolve(verdict.due_by_day, np.ones(review))[: len(verdict.due_by_day)]
    return 1 - verdict.short_by_day / np.maximum(due, 1e-9)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_no_day_has_less_than_its_target_and_the_stock_is_as_stated(case, planned):
    run = planned[case.is_counted]
    rows, review = run.rows(case), 7 if "review period" in case.name else 1
    options = {"paths": PATHS, "days": 154, "warm_up": 49}
    ordinary = {}
    if case.weekly:  # a level holds for a week, so where demand moves some days are below the target anyway
        levels = {
            name: np.repeat(
                run.of_stock("base_stock", case, name) - run.of_stock("closure_stock", case, name), 7
            )
            for name in rows.keys() - dict(case.items)
        }
        ordinary = run.judge(replace(case, shut=(), idle=()), levels=levels, **options).service(rows)
    for stock, verdict in run.judge(case, **options).service(rows).items():
        least = by_day(ordinary[stock], case, review)[35:].min() if ordinary else 0.95
        assert by_day(verdict, case, review)[35:].min() >= min(least, 0.95) - POINTS - CHANCE, stock
        stated = run.of_stock("expected_on_hand", case, stock)[:22].mean()
        assert stated == pytest.approx(verdict.on_hand, rel=0.05), stock


@pytest.mark.parametrize(
    ("name", "stock", "last_day"),
    [
        ("supplier closed, alone: ", "shop", 107),
        ("supplier closed, both: ", "warehouse", 107),
        ("warehouse closed, both: ", "shop", 112),
        ("warehouse closed, both: fill rate", "shop", 112),
        ("supplier closed, both: moving forecast", "warehouse", 107),
    ],
)
def test_the_last_day_before_goods_come_again_has_the_target_and_no_more(name, stock, last_day, planned):
    case = next(case for case in CASES if case.name == name)
    run = planned[False]
    verdict = run.judge(case, paths=PATHS, days=119, warm_up=21).service(run.rows(case))[f"{name} {stock}"]
    assert by_day(verdict, case, 1)[last_day] == pytest.approx(0.95, abs=POINTS)


def test_no_stage_needs_a_warning_for_that(planned):
    assert codes(planned[False].run, "warning") == set()
