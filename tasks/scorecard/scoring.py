"""Step 7's scorecard: the published levels against the demand and the receipts that came since."""

from functools import partial

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints, taken
from safetystock.solver.fitting.periods import Calendar, Periods
from safetystock.solver.scorecard.chance import MEASURED_WEEKS, weekly_changes
from safetystock.solver.scorecard.outcomes import outcomes
from safetystock.solver.structure.usage import Usage, serves_any
from safetystock.tasks.demand.days import read_sales
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.solver_arrays import as_network
from safetystock.tasks.parts.division import divide
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.runs.manifest import Manifest, Previous
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.costs import RECEIPT_LINES
from safetystock.tasks.schema.artifacts.demand import DEMAND_CALENDAR, DEMAND_DAYS
from safetystock.tasks.schema.artifacts.scorecard import (
    FILL_RATE,
    PUBLISHED_LEVELS,
    SCORECARD,
    SCORECARD_TOTALS,
)
from safetystock.tasks.scorecard.misses import note_misses
from safetystock.tasks.scorecard.record import (
    SCORED_DAYS,
    as_windows,
    own_windows,
    product_digests,
    published_windows,
)
from safetystock.tasks.scorecard.tables import Scores
from safetystock.tasks.support.membership import is_among, places_among
from safetystock.tasks.support.workers import results_of


def write_scorecard(
    step: Step, manifest: Manifest, parts: NetworkParts, usage: Usage, priced: Priced, plan: pd.DataFrame
) -> None:
    """A what-if's is empty, as its inputs need not be what happened. Wide misses go into the manifest."""
    network = parts.bare
    today = step.settings.today
    receipts = step.read(RECEIPT_LINES, ["stage", "order_date", "receipt_date", "days"])
    has_history = is_among(parts.stages, step.read(DEMAND_DAYS, ["stage"])["stage"])
    chosen = serves_any(usage, has_history) & (priced.plan.net_replenishment_time > 0)
    chosen |= is_among(parts.stages, receipts["stage"])
    previous = manifest.previous
    if manifest.is_what_if or not (chosen.any() or _has_record(previous)):
        for artifact in PUBLISHED_LEVELS, SCORECARD, SCORECARD_TOTALS:
            step.write_empty(artifact)
        return
    periods = _periods(step)
    # No level is scored on a day that its run had seen, or that had passed when it was published.
    since = max(today, int(periods.edges[-1]))
    if previous and previous.in_force:
        since = max(since, int(np.datetime64(previous.in_force[-1].as_of, "D").astype(np.int64)))

    digests = product_digests(parts.stages, usage)
    past = published_windows(step, previous, plan, since).reset_index(drop=True)
    changes = _count_demand(step, parts, usage, past, has_history, digests, periods)
    own = own_windows(step, network, usage, priced, chosen, periods, since)
    named = {name: plan[name].array.take(own["place"].to_numpy()) for name in ("stage", "unit")}
    own = own.assign(**named, products=digests[own["place"]])
    step.write(
        PUBLISHED_LEVELS, pd.concat([past, own] if len(past) else [own])[PUBLISHED_LEVELS.column_names]
    )

    has_ended = as_windows(past).last_day < min(today, int(periods.edges[-1]))
    ended = past[has_ended & (past["days"] > 0) & serves_any(usage, has_history)[past["place"]]]
    deliveries = _deliveries(receipts, past, plan, today)
    if ended.empty and deliveries.empty:
        step.write_empty(SCORECARD)
        step.write_empty(SCORECARD_TOTALS)
        return
    weight = network.cumulative_cost if step.settings.service_weight == "value" else np.ones(network.size)
    scores = Scores(plan, ended, deliveries, weight, changes)
    step.write(SCORECARD, scores.stages[SCORECARD.column_names])
    step.write(SCORECARD_TOTALS, scores.totals[SCORECARD_TOTALS.column_names])
    manifest.wide_misses = note_misses(step, scores)


def _has_record(previous: Previous | None) -> bool:
    """It outlives a night without a history."""
    files = previous.files if previous else []
    return any(file.rows for file in files if file.artifact == PUBLISHED_LEVELS.name)


def _periods(step: Step) -> Periods:
    """The demand table's finest. Without one there are none, and the last ends today."""
    today = step.settings.today
    if (window := step.read(DEMAND_CALENDAR)).empty:
        return Periods("day", 1.0, np.array([today]))
    first, last = (day_numbers(window[name]).item() for name in ("first_date", "last_date"))
    return Calendar(first, last, first + window["offsets"].iloc[0], today).finest()


def _count_demand(
    step: Step,
    parts: NetworkParts,
    usage: Usage,
    past: pd.DataFrame,
    has_history: Bools,
    digests: Floats,
    periods: Periods,
) -> Floats:
    """Fills in the windows that have ended, and returns the stages' `weekly_changes`.

    Each night counts them anew, so a restated history counts as it now is. A window keeps its figures once
    the history has lost its days, or its stage serves other products than it then did.
    """
    windows = as_windows(past)
    is_alike = np.isclose(past["products"], digests[windows.stage], rtol=1e-12, atol=0.0)
    is_due = (windows.first_day >= periods.edges[0]) & (is_alike | past["demand"].isna().to_numpy())
    is_due &= (windows.last_day < min(step.settings.today, int(periods.edges[-1]))) & (windows.days > 0)
    is_due &= serves_any(usage, has_history)[windows.stage]
    by_fill_rate = (past["measure"] == FILL_RATE).to_numpy()
    columns = {name: past[name].to_numpy(copy=True) for name in ("demand", "due", "short", "is_spread")}
    changes = np.zeros((len(parts.stages), MEASURED_WEEKS))
    division = divide(parts.stages, parts.bare.arcs, has_history)

    def count(stages: Ints) -> None:
        """Each part fills rows of its own."""
        place = np.full(len(parts.stages), -1)
        place[stages] = np.arange(len(stages))
        at = np.flatnonzero(is_due & (place[windows.stage] >= 0))
        if not len(at) or (sales := read_sales(step, parts.stages[stages])) is None:
            return
        network = parts.bare
        if len(stages) < network.size:
            vertices, edges = parts.tables(stages)
            network = as_network(vertices.assign(forecast_basis=np.nan), edges, step.settings)
        of_part = taken(windows, at)
        of_part.stage[:] = place[of_part.stage]
        own_usage = usage_among(usage, stages)
        for name, values in vars(outcomes(network, own_usage, sales, of_part, by_fill_rate[at])).items():
            columns[name][at] = values
        changes[stages] = weekly_changes(own_usage, sales)

    list(results_of((partial(count, stages) for stages in division), here=True))
    for name, values in columns.items():
        past[name] = values
    past["products"] = np.where(is_due, digests[windows.stage], past["products"])
    return changes


def _deliveries(receipts: pd.DataFrame, past: pd.DataFrame, plan: pd.DataFrame, today: int) -> pd.DataFrame:
    """The recent receipts, each with the lead time that was assumed when it was ordered.

    An order from before the record takes the first plan's. To leave it out would favour quick deliveries.
    """
    lines = receipts.assign(
        place=places_among(receipts["stage"], plan["stage"]),
        ordered=day_numbers(receipts["order_date"]),
        day=day_numbers(receipts["receipt_date"]),
    )
    lines = lines.assign(age=today - lines["day"]).query(f"1 <= age <= {SCORED_DAYS}")
    lines = lines.drop_duplicates(["place", "ordered", "day"])
    plans = past.loc[
        past["place"].isin(lines["place"]), ["place", "first_date", "lead_time", "lead_time_std"]
    ]
    plans = plans.assign(ordered=day_numbers(plans["first_date"])).sort_values("ordered", kind="stable")
    first = plans.groupby("place")["ordered"].min().reindex(lines["place"]).to_numpy(np.float64)
    lines = lines.assign(ordered=np.fmax(lines["ordered"], first).astype(np.int64))[lines["day"] >= first]
    return pd.merge_asof(lines.sort_values("ordered", kind="stable"), plans, on="ordered", by="place")
