"""One item replaces another that is just like it, with every feature."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.laws.cases import FEATURES, TODAY, WEEKS, Planned, case_with

pytestmark = pytest.mark.usefixtures("without_reports")
DAY = 84
KINDS = ("old", "new", "unchanged")
MIXES = [[each] for each in FEATURES if each != "slow mover"]
MIXES += [["review period", "lot size", "fill rate"], ["random lead time", "moving forecast", "whole units"]]


def cases_of(features):
    return [case_with(features, "both", f"{kind}: {' + '.join(features)}") for kind in KINDS]


def as_filed(old, new, unchanged):
    """The new item has no demand of its own."""
    row = {"stage": f"{old.name} shop", "successor": f"{new.name} shop", "from_date": TODAY + timedelta(DAY)}
    unsold = new.with_stages(
        lambda each: replace(each, demand=each.demand and replace(each.demand, mean=0, std=0))
    )
    return replace(old, successors=(row,)), replace(unsold, weekly=()), unchanged


@pytest.fixture(scope="module")
def planned(tmp_path_factory, module_without_reports):
    return Planned(
        tmp_path_factory.mktemp("change-overs"), [c for mix in MIXES for c in as_filed(*cases_of(mix))]
    )


@pytest.mark.parametrize("features", MIXES, ids=" + ".join)
def test_far_from_the_date_one_has_the_usual_levels_and_the_other_none(features, planned):
    # Fixed shares bring part of a rise too soon. Each earlier level makes up for that, by less and less.
    early = 0.05 if "two sources" in features else 0.001
    for place in "shop", "warehouse":
        old, new, usual = (
            planned.of_stock("base_stock", case, f"{case.name} {place}") for case in cases_of(features)
        )
        assert (old[0], new[-1]) == pytest.approx((usual[0], usual[-1]), rel=0.03), place
        assert (old[-1], new[0]) == pytest.approx((0, 0), abs=early * usual[0]), place


@pytest.mark.parametrize("features", MIXES, ids=" + ".join)
def test_the_target_is_met_on_both_sides_of_the_date(features, planned):
    old, new, _ = cases_of(features)
    for case, days, sells in (
        (old, slice(DAY - 28, DAY), np.less),
        (new, slice(DAY, DAY + 28), np.greater_equal),
    ):
        case = replace(case, weekly=case.weekly or (1,) * WEEKS)
        course = np.repeat(case.weekly, 7) * sells(np.arange(7 * WEEKS), DAY)
        courses = {each.name: course for each in case.stages}
        judge = planned.judge(case, paths=600, days=126, warm_up=49, courses=courses)
        verdict = judge.service(planned.rows(case))[f"{case.name} shop"]
        filled = 1 - verdict.short_by_day[days].sum() / verdict.due_by_day[days].sum()
        service = filled if case.demands[0].fill_rate else verdict.on_time_by_day[days].mean()
        assert service >= 0.935, case.name
