"""What a plan claims, in a form that later demand can test: a level, and the days that it is to cover."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.fitting.periods import Periods, first_days, month_number
from safetystock.solver.network import LeadTimes, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.lead_times import review_wait
from safetystock.solver.structure.reviews import last_review, review_phase

# The multiples of these, less their whole parts, spread evenly over 0 to 1.
GOLDEN: Final = (5**0.5 - 1) / 2
SILVER: Final = 2**0.5 - 1


@dataclass(frozen=True)
class Windows:
    """At the start of `first_day` the stage orders up to `base_stock`, which is to last for `days`."""

    stage: Ints
    first_day: Ints
    days: Floats
    review_period: Floats
    lot_size: Floats
    base_stock: Floats
    level_changes: Floats
    expected_demand: Floats

    @property
    def last_day(self) -> Ints:
        return self.first_day + np.maximum(np.ceil(self.days - 1e-9).astype(np.int64), 1) - 1


def windows_of(network: Network, plan: Plan, stage: Ints, day: Ints) -> Windows:
    """Those of the reviews of `stage[k]` on `day[k]`, which lie within the plan's horizon."""
    targets = plan.targets
    assert targets is not None
    period = (day - network.today) // targets.days
    usual = plan.net_replenishment_time[stage]
    wait = (plan.start_delay - plan.service_time + review_wait(network))[stage]
    # A level meets its target over all lead times, so the windows take them in turn, each by its chance.
    score = (day * GOLDEN + stage * SILVER) % 1
    drawn = np.maximum(wait + _lead_time_at(network.lead_times, stage, score), 0.0)
    days = np.where((network.lead_times.std[stage] > 0) & (usual > 0), drawn, usual)
    return Windows(
        stage,
        day,
        days,
        network.policies.review_period[stage],
        network.policies.lot_size[stage],
        targets.base_stock[stage, period],
        targets.level_changes[stage, period],
        targets.expected[stage, period] * ratio(days, usual),
    )


def reviews_to_score(
    network: Network, chosen: Bools, days: range, periods: Periods, stride: int
) -> tuple[Ints, Ints]:
    """The stage and day of the chosen stages' reviews on those days, or of one in every `stride` days.

    A table of totals shows demand only from the start of one of its `periods`, so those stand for reviews.
    """
    stage = np.flatnonzero(chosen)
    review_period = network.policies.review_period[stage]
    phase = review_phase(network)[stage]
    by_totals = ~behind_batches(network)[stage] & (periods.days > 1)
    spacing = np.where(by_totals, periods.days, review_period)
    every = np.ceil(stride / spacing).astype(np.int64)
    while (in_step := (every > 1) & (np.gcd(every, 14) > 1)).any():  # it would meet the same weekdays
        every += in_step
    found = [np.empty((2, 0), np.int64)]
    for day in days:
        time = np.full(len(stage), float(day - network.today))
        is_due = np.where(
            by_totals, _begins_period(periods, day), last_review(time, phase, review_period) == time
        )
        count = np.where(by_totals, np.rint(day / spacing), (day + 1e-9) // spacing).astype(np.int64)
        due = stage[is_due & ((count + stage) % every == 0)]
        found.append(np.array([due, np.full(len(due), day)]))
    stages, first_day = np.concatenate(found, axis=1)
    return stages, first_day


def orders_in_batches(network: Network) -> Bools:
    return np.asarray((network.policies.review_period > 1) | (network.policies.lot_size > 0))


def behind_batches(network: Network) -> Bools:
    """The stages that supply one with a review period or a lot, at any depth."""
    arcs = network.arcs
    batches = orders_in_batches(network)
    behind = np.zeros(network.size, np.bool_)
    while len(reached := arcs.component[(batches | behind)[arcs.parent] & ~behind[arcs.component]]):
        behind[reached] = True
    return behind


def _begins_period(periods: Periods, day: int) -> bool:
    """For a day after the table's end."""
    if periods.days == 1:
        return True
    if periods.name == "month":
        return bool(first_days(month_number(np.array([day])))[0] == day)
    return bool((day - periods.edges[-1]) % round(periods.days) == 0)


def _lead_time_at(times: LeadTimes, stage: Ints, score: Floats) -> Floats:
    """The quantile `score` of each stage's lead time."""
    normal = times.mean[stage] + times.std[stage] * special.ndtri(np.clip(score, 1e-4, 1 - 1e-4))
    days = np.maximum(normal, 0.0)
    at = np.flatnonzero(np.diff(times.outcome_start)[stage] > 0)
    first = times.outcome_start[stage[at]]
    last = times.outcome_start[stage[at] + 1] - 1
    reached = np.concatenate([[0.0], np.cumsum(times.probability)])
    outcome = np.searchsorted(reached, reached[first] + score[at], side="right") - 1
    days[at] = times.days[np.clip(outcome, first, last)]
    return days
