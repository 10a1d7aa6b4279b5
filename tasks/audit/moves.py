"""Every stage's move from one run to another, split by cause.

The levels are worked out for the earlier run, and again after each cause in turn is taken from the later
one. Nothing is solved, and only the parts of the network in which that cause differs are looked at.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.analysis.changes import reached, stock_at
from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.errors import NetworkError
from safetystock.solver.placement.stability import keep_placement
from safetystock.tasks.audit.changes import INPUT_COLUMNS, Side, any_differs, changed_arcs, settings_differ
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.solver_arrays import as_arcs, numbers, positions, read_problem
from safetystock.tasks.parts.network_parts import NetworkParts
from safetystock.tasks.plans.carried_over import as_placement, as_solution, placement_rows
from safetystock.tasks.plans.chosen import purpose_of_tuning
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.published import CAUSES, CHANGES, SPLIT
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import signed
from safetystock.tasks.support.workers import results_of

FIGURES: Final = ("base_stock", "safety_stock", "holding_cost")
_AT: Final = {cause: at for at, cause in enumerate(CAUSES)}
_DELIBERATE_FIRST: Final = ("target", "placement", "demand", "lead_time", "forecast_error")
_ERRORS: Final = ["distribution", "demand_std"]
_FORECAST_ERRORS: Final = [
    f"forecast_{name}" for name in ("distribution", "dispersion", "drift", "margin", "tail", "event_error")
]
_TARGETS: Final = ["safety_factor", "fill_rate", "is_bounded"]
_DECISIONS: Final = [name for name in INPUT_COLUMNS["settings"] if name not in (*_TARGETS, "stands_for")]
_TUNED_FOR: Final = ["expediting", "overall_fill_rate", "stock_budget", "service_weight", "abc_classes"]
_READ_BY_SOLVER: Final = ("time_step", "pooling", "target_days")
_TIMES: Final = ["inbound_service_time", "service_time", "order_delay"]
# With more stages, the first period stands for the horizon in the split of the cost, which is much quicker.
MOST_OVER_HORIZON: Final = 4000
# In words, a part is left out if it is less than this share of the largest.
LEAST_NAMED: Final = 0.05


@dataclass(frozen=True)
class _State:
    """A network with its service times, all in the order of its vertices."""

    vertices: pd.DataFrame
    edges: pd.DataFrame
    times: pd.DataFrame
    settings: Settings
    over_horizon: bool

    @cached_property
    def groups(self) -> Ints:
        return as_arcs(self.vertices["stage"], self.edges).groups(len(self.vertices))

    def linked_to(self, chosen: Bools) -> "pd.Series[str]":
        return self.vertices["stage"][np.isin(self.groups, self.groups[chosen])]


def with_causes(changes: pd.DataFrame, source: ArtifactSource, before: Side, after: Side) -> pd.DataFrame:
    """The rows of CHANGES, from those of `compare_plans`. `source` is the later run."""
    stages = pd.Index(changes["stage"])
    moves = split_moves(source, before, after, stages)
    parts = {f"{name}_by_{cause}": moves[name][cause].to_numpy() for name in SPLIT for cause in CAUSES}
    because = [words or "placement" for words in in_words(moves)]  # only its times moved
    return changes.assign(because=because, **parts)[CHANGES.column_names]


def split_moves(
    source: ArtifactSource, before: Side, after: Side, stages: pd.Index
) -> dict[str, pd.DataFrame]:
    """For each of FIGURES: `stages` by CAUSES. A row adds up to the stage's move.

    A stage that was added or removed counts as moved by its demand.
    """
    old, new = (side.plan.set_index("stage").reindex(stages) for side in (before, after))
    was, now = (plan[list(FIGURES)].to_numpy(np.float64).T for plan in (old, new))
    in_both = ~np.isnan(was + now)[0]
    old_rate, new_rate = (numbers(plan["holding_rate"] * plan["cumulative_cost"]) for plan in (old, new))

    # By cause, figure and stage. The last figure is in units until it is priced.
    split = np.zeros((len(CAUSES), *was.shape))
    is_near = np.zeros((len(CAUSES), len(stages)), np.bool_)
    states = _states(source, before, after)
    stock = _stock_of(next(states)[2], stages, in_both)
    for cause, differing, state in states:
        is_near[_AT[cause]] = in_both & is_among(stages, state.linked_to(differing))
        later = _stock_of(state, stages, is_near[_AT[cause]])
        split[_AT[cause]] = np.nan_to_num(later - stock)
        stock = np.where(np.isnan(later), stock, later)
    split[:, -1] *= old_rate
    split[_AT["cost"], -1] = (new_rate - old_rate) * stock[-1]
    closure_stock = [np.nan_to_num(numbers(plan["closure_stock"])) for plan in (old, new)]
    split[_AT["lead_time"], 0] += (closure_stock[1] - closure_stock[0]) * in_both
    by_calm = ["calm_offset", "calm_offset", "calm_cost"]
    split[_AT["calm"]] = (new[by_calm] - old[by_calm]).to_numpy(np.float64).T
    noise = 1e-9 * np.fmax(np.abs(was), np.abs(now))
    split = np.where(np.abs(split) > noise, split, 0.0)

    claims = np.abs(split)
    claims[_AT["calm"]] = 0.0
    is_tuned = bool(purpose_of_tuning(source))
    if is_tuned:  # a stage that has become dearer is given less
        dearer = ratio(np.abs(new_rate - old_rate), np.fmax(new_rate, old_rate))
        claims[_AT["cost"], :-1] = np.nan_to_num(dearer * np.fmax(was[1], now[1]))
    else:  # the level changes of the stages below follow their demand
        claims[_AT["forecast_error"], 0] = 0.0
    takes_rest = _cause_of_rest(claims, is_near, "target" if is_tuned else "demand")
    if _is_of_old_format(before):
        takes_rest[:] = _AT["correction"]
    if settings_differ(before, after, _TUNED_FOR):
        takes_rest[:] = _AT["target"]
    takes_rest[:, ~in_both] = _AT["demand"]
    rest = np.nan_to_num(now) - np.nan_to_num(was) - split.sum(axis=0)
    split += (np.arange(len(CAUSES))[:, None, None] == takes_rest) * np.where(np.abs(rest) > noise, rest, 0.0)
    return {name: pd.DataFrame(split[:, at].T + 0.0, stages, list(CAUSES)) for at, name in enumerate(FIGURES)}


def _cause_of_rest(claims: Floats, is_near: Bools, otherwise: str) -> Ints:
    """Who gets what the formulas leave out: tuning, and the level changes of the stages below.

    That is the stage's largest cause. Without any, it is one that differs in its part of the network.
    """
    near = np.select(
        [is_near[_AT[cause]] for cause in _DELIBERATE_FIRST], [_AT[c] for c in _DELIBERATE_FIRST], -1
    )
    return np.where(claims.any(axis=0), claims.argmax(axis=0), np.where(near < 0, _AT[otherwise], near))


def _states(source: ArtifactSource, before: Side, after: Side) -> Iterator[tuple[str, Bools, _State]]:
    """The earlier run, and then each cause with the stages at which it differs and the state after it."""
    settings = source.settings
    stated = {name: before.settings[name] for name in _READ_BY_SOLVER if name in before.settings}
    stated["as_of"] = date.fromisoformat(before.settings["as_of"])
    lead_time_demand = {"lead_time_demand": before.settings.get("lead_time_demand", "normal")}
    earlier = settings.model_copy(update=stated | lead_time_demand)
    new = after.vertices
    over_horizon = len(new) <= MOST_OVER_HORIZON
    first = before.vertices
    if _is_of_old_format(before):  # it did not say which stages are one stock
        first = first.assign(stands_for=first["stage"].map(new.set_index("stage")["stands_for"]))
    yield "", np.zeros(0, np.bool_), _State(first, before.edges, before.plan[_TIMES], earlier, over_horizon)

    in_both = is_among(new["stage"], before.vertices["stage"])
    old = _lined_up(before.vertices, new, in_both)
    times = after.plan[_TIMES]
    old_times = _lined_up(before.plan, after.plan, in_both)[_TIMES]
    # Errors of another kind of model, or targets of a stage that has no demand now, do not carry over.
    sells_alike = (old["distribution"].isna() == new["distribution"].isna()).to_numpy()
    has_forecast = (old["forecast_basis"].notna() & new["forecast_basis"].notna()).to_numpy()
    has_forecast = has_forecast & (old["forecast_tail"].map(len) == new["forecast_tail"].map(len)).to_numpy()
    taken: dict[str, dict[str, Any]] = {
        "forecast_error": dict.fromkeys(_ERRORS, sells_alike) | dict.fromkeys(_FORECAST_ERRORS, has_forecast),
        "lead_time": dict.fromkeys(INPUT_COLUMNS["lead_time"], in_both),
        "target": dict.fromkeys(_TARGETS, sells_alike) | dict.fromkeys(_DECISIONS, in_both),
    }
    as_before = {
        name: old[name].where(rows, new[name]) for each in taken.values() for name, rows in each.items()
    }
    state = _State(
        new.assign(**as_before),
        after.edges,
        old_times,
        settings.model_copy(update=lead_time_demand),
        over_horizon,
    )
    yield "demand", _with_other_demand(before, after, old, state), state

    for cause, columns in taken.items():
        differing = any_differs(state.vertices, new, [name for name in columns if name != "holding_rate"])
        state = replace(state, vertices=state.vertices.assign(**{name: new[name] for name in columns}))
        if cause == "lead_time":
            differing |= state.settings.lead_time_demand != settings.lead_time_demand
            carried = _carried_over(source, before, after, old_times, differing)
            state = replace(state, times=carried, settings=settings)
        yield cause, differing, state
    yield "placement", any_differs(state.times, times, _TIMES), replace(state, times=times)


def _is_of_old_format(side: Side) -> bool:
    """Formats 1 and 2 state no stock on hand."""
    return bool(side.plan["expected_on_hand"].isna().all())


def _lined_up(old: pd.DataFrame, new: pd.DataFrame, in_both: Bools) -> pd.DataFrame:
    """The earlier rows of the later stages. A new stage has its own."""
    rows = old if in_both.all() else pd.concat([old, new[~in_both]])
    return rows.set_index("stage").reindex(new["stage"]).reset_index().set_axis(new.index)


def _with_other_demand(before: Side, after: Side, old: pd.DataFrame, state: _State) -> Bools:
    stages = after.vertices["stage"]
    arcs = changed_arcs(before.edges, after.edges)
    found = any_differs(old, state.vertices, INPUT_COLUMNS["demand"])
    found |= is_among(stages, pd.concat([arcs["parent"], arcs["component"]]))
    return found | settings_differ(before, after, _READ_BY_SOLVER)


def _carried_over(
    source: ArtifactSource, before: Side, after: Side, old_times: pd.DataFrame, differing: Bools
) -> pd.DataFrame:
    """The earlier placement under the later lead times: a stage that passed its own on still does."""
    times = after.plan[_TIMES]
    if not differing.any():
        return old_times
    arcs = as_arcs(after.vertices["stage"], after.edges)
    follows = reached(differing, arcs.component, arcs.parent)
    carried = times
    if (any_differs(old_times, times, _TIMES[:2]) & follows).any():
        step = source.settings.time_step
        stages, problem = read_problem(source)
        placement = as_placement(stages, placement_rows(before.plan, stages, step))
        kept = keep_placement(problem, placement, as_solution(after.plan, step))
        carried = old_times.assign(inbound_service_time=kept.inbound * step, service_time=kept.service * step)
        carried.loc[~any_differs(carried, times, _TIMES[:2])] = times
    return pd.DataFrame(np.where(follows[:, None], carried, old_times), times.index, _TIMES)


def _stock_of(state: _State, stages: pd.Index, wanted: Bools) -> Floats:
    """As `stock_at` gives it, for the `wanted` ones of `stages`. It is NaN for the others."""
    found = np.full((len(FIGURES), len(stages)), np.nan)
    if not wanted.any():
        return found
    parts = NetworkParts(state.vertices, state.edges, state.settings)
    at = positions(state.vertices["stage"], pd.Series(stages[wanted]))
    is_needed = np.isin(state.groups, state.groups[at])
    division = [own[is_needed[own]] for own in parts.divided() if is_needed[own].any()]
    jobs = (partial(_stock_in_part, parts, state, own) for own in division)
    stock = np.full((len(FIGURES), len(is_needed)), np.nan)
    for own, each in zip(division, results_of(jobs, here=True), strict=True):
        stock[:, own] = each
    found[:, wanted] = stock[:, at]
    return found


def _stock_in_part(parts: NetworkParts, state: _State, stages: Ints) -> Floats:
    inbound, service, delay = (numbers(state.times[name])[stages] for name in _TIMES)
    try:
        return stock_at(parts.network(stages), inbound, service, delay, state.over_horizon)
    except NetworkError:  # the later demand may only be feasible with the later targets
        return np.full((len(FIGURES), len(stages)), np.nan)


def in_words(moves: dict[str, pd.DataFrame]) -> list[str]:
    """The parts of each move in base stock, the largest first. Where that stayed, those of its cost."""
    levels = moves["base_stock"].to_numpy()
    stayed = np.abs(levels.sum(axis=1)) <= 1e-6 * np.abs(levels).sum(axis=1)
    parts = np.where(stayed[:, None], moves["holding_cost"].to_numpy(), levels)
    names = [cause.replace("_", " ") for cause in CAUSES]
    found = []
    for row, is_cost in zip(parts.tolist(), stayed.tolist(), strict=True):
        least = LEAST_NAMED * max(map(abs, row))
        ranked = sorted(zip(row, names, strict=True), key=lambda part: -abs(part[0]))
        words = ", ".join(f"{name} {signed(part)}" for part, name in ranked if abs(part) > least)
        found.append(f"{words} ({'cost a year' if is_cost else 'units'})" if words else "")
    return found
