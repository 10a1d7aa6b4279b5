"""published_levels.parquet: the published runs' windows, handed on from night to night, and this run's."""

import math
from dataclasses import fields
from typing import Final

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.arrays import Bools, Floats, ratio
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.network import Network
from safetystock.solver.scorecard.windows import Windows, reviews_to_score, windows_of
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage, serves_any, serves_only, sum_over_products
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.runs.manifest import Previous
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.scorecard import (
    FILL_RATE,
    NO_MEASURE,
    ON_TIME_SHARE,
    PUBLISHED_LEVELS,
)
from safetystock.tasks.schema.storage import no_rows
from safetystock.tasks.support.membership import places_among

# Whole weeks: a quarter is long enough to judge by, and short enough to be about today's plan.
SCORED_DAYS: Final = 91
# How long a run's levels are scored for if no other is published. It suits a run each month.
DAYS_AHEAD: Final = 35
# Beyond the larger of these, only some of each stage's reviews are kept.
MOST_WINDOWS: Final = 500_000
WINDOWS_A_STAGE: Final = 6


def published_windows(step: Step, previous: Previous | None, plan: pd.DataFrame, until: int) -> pd.DataFrame:
    """Those in force before that day, of the stages that are still there and count in the same unit."""
    pieces: list[pd.DataFrame] = []
    for number, each in enumerate(previous.in_force if previous else []):
        rows = step.read(PUBLISHED_LEVELS, path=each.path)
        since = pd.Timestamp(each.since)
        # A run's own levels begin after the days that it had seen, and the earlier ones last until then.
        is_own = rows["planned_on"] == pd.Timestamp(each.as_of)
        in_force = rows["first_date"] >= since
        pieces = [earlier[earlier["first_date"] < since] for earlier in pieces]
        pieces.append(rows[in_force if number else in_force | ~is_own])
    rows = pd.concat(pieces or [no_rows(PUBLISHED_LEVELS)], ignore_index=True)
    first_day = day_numbers(rows["first_date"])
    place = places_among(rows["stage"], plan["stage"])
    units = plan["unit"].dropna().drop_duplicates()
    unit = places_among(plan["unit"], units)[place]
    is_alike = (places_among(rows["unit"], units) == unit) | rows["unit"].isna() | (unit < 0)
    is_recent = first_day + np.ceil(rows["days"].clip(lower=1)) > step.settings.today - SCORED_DAYS
    is_kept: Bools = np.asarray((place >= 0) & is_alike & is_recent & (first_day < until))
    return rows.assign(place=place)[is_kept]


def own_windows(
    step: Step, network: Network, usage: Usage, priced: Priced, chosen: Bools, periods: Periods, since: int
) -> pd.DataFrame:
    """The chosen stages' windows from that day on, without the columns that the plan's table has."""
    plan = priced.plan
    assert plan.targets is not None
    horizon = plan.targets.days * plan.targets.base_stock.shape[1]
    days = range(since, network.today + min(DAYS_AHEAD, horizon))
    kept_days = (SCORED_DAYS + DAYS_AHEAD + plan.net_replenishment_time[chosen]).sum()
    stride = math.ceil(kept_days / max(MOST_WINDOWS, WINDOWS_A_STAGE * chosen.sum()))
    windows = windows_of(network, plan, *reviews_to_score(network, chosen, days, periods, max(stride, 1)))
    stage = windows.stage
    target, by_fill_rate = stage_targets(network, usage, priced, step.settings.expediting)
    measure = np.select([np.isnan(target), by_fill_rate], [NO_MEASURE, FILL_RATE], ON_TIME_SHARE)
    return pd.DataFrame(
        {name: column for name, column in vars(windows).items() if name not in ("stage", "first_day")}
        | {
            "place": stage,
            "first_date": windows.first_day.astype("datetime64[D]"),
            "planned_on": np.datetime64(network.today, "D"),
            "measure": pd.array(measure, dtype="str").take(stage),
            "target": target[stage],
            "lead_time": network.lead_times.mean[stage],
            "lead_time_std": network.lead_times.std[stage],
            **dict.fromkeys(["products", "demand", "due", "short"], np.nan),
            "is_spread": False,
        }
    )


def as_windows(rows: pd.DataFrame) -> Windows:
    figures = {each.name: rows[each.name].to_numpy(np.float64) for each in fields(Windows)[2:]}
    return Windows(rows["place"].to_numpy(np.int64), day_numbers(rows["first_date"]), **figures)


def product_digests(stages: pd.Index, usage: Usage) -> Floats:
    """A number for each stage that changes with the products that it serves, or with their units."""
    marks = pd.util.hash_array(stages.to_numpy(object), categorize=False) / 2.0**64
    return sum_over_products(usage, 1 + marks)


def stage_targets(network: Network, usage: Usage, priced: Priced, expediting: bool) -> tuple[Floats, Bools]:
    """Each stage's target, and whether it is a fill rate. NaN where its level is no bound on one window."""
    plan = priced.plan
    points = StockPoints(network).as_planned(plan.inbound_service_time, plan.service_time)
    demand = np.bincount(points.holder, priced.demand, network.size)
    is_priced = serves_any(usage, network.is_priced)
    served = ratio(np.bincount(points.holder, priced.demand * (1 - priced.short), network.size), demand)
    sells_priced = points.any_member(network.is_priced)
    target = np.where(sells_priced, served, special.ndtr(plan.safety_factor)).round(12)
    # Tuning gives the stages upstream whatever level serves the customers best.
    is_free = (is_priced & ~sells_priced) | ((demand == 0) & (not expediting))
    is_other = points.is_split | points.has_capacity | serves_any(usage, network.loses_sales)
    covers = (plan.net_replenishment_time > 0) & network.policies.hold_stock & (np.diff(usage.indptr) > 0)
    by_fill_rate = sells_priced | serves_only(usage, ~np.isnan(network.demands.fill_rate))
    return np.where(covers & ~is_free & ~is_other, target, np.nan), by_fill_rate
