"""One stage's formulas with its numbers put in, and the reason for its stock in a sentence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import rounded_up
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.placement.pricing import price_plan
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.placement.targets import periods_needed, with_targets
from safetystock.solver.placement.workings import planned_engine
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.tasks.analysis.explain_bound import DemandBound
from safetystock.tasks.analysis.explain_numbers import Calculation, precise


def _days(value: float) -> str:
    return f"{precise(value)} day{'' if value == 1 else 's'}"


def calculations(
    solved: PlannedNetwork, stage: int, excesses: list[float], bound: DemandBound | None
) -> list[Calculation]:
    """`excesses` are u·X of the products that the stage serves, the largest first."""
    network, plan = solved.network, solved.plan
    mean, days = plan.pooled_demand_mean[stage], plan.net_replenishment_time[stage]
    safety, early = plan.safety_stock[stage], plan.early_arrival_stock[stage]
    rate, value = network.policies.holding_rate[stage], network.cumulative_cost[stage]
    times = _time_covered(solved, stage)
    lines = [*times, *_safety_stock(solved, stage, excesses, bound)]
    held, held_numbers = "safety stock", precise(safety)
    if early > 0:
        held, held_numbers = "(safety stock + early arrivals)", f"({precise(safety)} + {precise(early)})"
        numbers = f"{precise(mean)} × {precise(early / mean)}"
        lines.append(Calculation("early arrivals", "μ × mean days early", numbers, early, "units"))
    base, formula = f"{precise(mean)} × {precise(days)} + {precise(safety)}", "μ × τ + safety stock"
    if not np.isclose(expected := plan.expected_demand[stage], mean * days):
        what = "the mean of what is ordered from it and falls due in that time"
        lines.insert(len(times), Calculation("expected demand", what, "", expected, "units"))
        base, formula = f"{precise(expected)} + {precise(safety)}", "expected demand + safety stock"
    if changes := plan.targets.level_changes[stage, 0] if plan.targets else 0.0:
        what = "what the stages that it supplies take in that time to move their levels"
        lines.append(Calculation("level changes", what, "", changes, "units"))
        base, formula = (
            f"{base} {'+' if changes > 0 else '−'} {precise(abs(changes))}",
            f"{formula} + level changes",
        )
    if closed := plan.targets.closure_stock[stage, 0] if plan.targets else 0.0:
        what = "for the days by which a closure puts off its supply, or for the build-up below it"
        lines.append(Calculation("closure stock", what, "", closed, "units"))
        base, formula = f"{base} + {precise(closed)}", f"{formula} + closure stock"
    exact = np.isclose(expected + safety + changes + closed, plan.base_stock[stage])
    formula += ", less a part of a unit that would be of no use" * (not exact)
    if (network.moves | network.manual_moves)[stage] and rate * value:
        held, held_numbers = (
            f"the mean {held} over the horizon",
            precise(plan.holding_cost[stage] / (rate * value)),
        )
    cost = f"{precise(rate)} × {precise(value)} × {held_numbers}"
    return [
        *lines,
        Calculation("base stock", formula, base * bool(exact), plan.base_stock[stage], "units"),
        Calculation("holding cost", f"holding rate × C × {held}", cost, plan.holding_cost[stage], "a year"),
    ]


def _time_covered(solved: PlannedNetwork, stage: int) -> list[Calculation]:
    network, plan = solved.network, solved.plan
    points, days = StockPoints(network), plan.net_replenishment_time[stage]
    if points.is_merged[stage]:
        return [Calculation("time covered τ", "none, as its item's stock covers it", "", days, "days")]
    if points.has_sources[stage]:
        formula = "Σ share × max(0, the source's wait and lead time + (R − 1) − S)"
        return [Calculation("time covered τ", formula, "", days, "days")]
    random, review = network.lead_times.std[stage] > 0, network.policies.review_period[stage]
    terms = {"SI": precise(plan.inbound_service_time[stage])}
    if plan.order_delay[stage] > 0 and (days > 0 or random):
        terms["order delay"] = precise(plan.order_delay[stage])
    terms |= {"L": "L"} if random else {"t": precise(network.lead_times.mean[stage])}
    if review > 1:
        terms["(R − 1)"] = precise(review - 1)
    formula = f"max(0, {' + '.join(terms)} − S)"
    numbers = f"max(0, {' + '.join(terms.values())} − {precise(plan.service_time[stage])})"
    if not random:
        return [Calculation("time covered τ", formula, numbers, days, "days")]
    mean, std = precise(network.lead_times.mean[stage]), precise(network.lead_times.std[stage])
    lead_time = f"L has mean {mean} and std {std}"
    return [
        Calculation(
            "time covered τ", f"mean of {formula}", f"mean of {numbers}, where {lead_time}", days, "days"
        ),
        Calculation("its spread s", "std of the same", "", plan.net_replenishment_std[stage], "days"),
    ]


def _safety_stock(
    solved: PlannedNetwork, stage: int, excesses: list[float], bound: DemandBound | None
) -> list[Calculation]:
    """The formula, and then each thing that takes the stock away from it."""
    network, plan = solved.network, solved.plan
    if not network.policies.hold_stock[stage]:
        return [
            Calculation("safety stock", "none, as hold_stock = false", "", plan.safety_stock[stage], "units")
        ]
    engine, _ = planned_engine(DemandProcess(network, solved.usage), plan)
    lines = _by_formula(solved, engine, stage, excesses, bound)
    by_formula = len(lines)
    for why, value in _adjustments(solved, engine, stage):
        if not np.isclose(value, lines[-1].value, 1e-7, 1e-9):
            lines[-1] = replace(lines[-1], quantity="so far" if len(lines) > by_formula else "by formula")
            more = value - lines[-1].value
            numbers = f"{precise(lines[-1].value)} {'+' if more > 0 else '−'} {precise(abs(more))}"
            lines.append(Calculation("safety stock", why, numbers * bool(value), value, "units"))
    return lines


def _by_formula(
    solved: PlannedNetwork,
    engine: BaseStock,
    stage: int,
    excesses: list[float],
    bound: DemandBound | None,
) -> list[Calculation]:
    plan = solved.plan
    if bound:
        return [*bound.calculations(), *_above_expected(bound, plan.expected_demand[stage])]
    spread, covered = plan.net_replenishment_std[stage], plan.net_replenishment_time[[stage]]
    levels = engine.newsvendor.over_days(np.array([stage]), covered)
    excess = levels.safety.item()
    safety = float(np.hypot(excess, plan.safety_factor[stage] * plan.pooled_demand_mean[stage] * spread))
    z, mean, std, days = (
        precise(column[stage])
        for column in (
            plan.safety_factor,
            plan.pooled_demand_mean,
            plan.pooled_demand_std,
            plan.net_replenishment_time,
        )
    )
    if not engine.demand.adds_bounds[stage]:
        if spread == 0:
            return [Calculation("safety stock", "z × σ × √τ", f"{z} × {std} × √{days}", safety, "units")]
        numbers = f"{z} × √({days} × {std}² + {mean}² × {precise(spread)}²)"
        return [Calculation("safety stock", "z × √(τ × σ² + μ² × s²)", numbers, safety, "units")]

    formula, numbers = "Σ products' excess", " + ".join(map(precise, excesses)) * (len(excesses) <= 6)
    if spread == 0:
        return [Calculation("safety stock", formula, numbers * (excess > 0), safety, "units")]
    both = f"√({precise(excess)}² + ({z} × {mean} × {precise(spread)})²)"
    return [
        Calculation("excess demand", formula, numbers * (excess > 0), excess, "units"),
        Calculation("safety stock", "√(excess² + (z × μ × s)²)", both, safety, "units"),
    ]


def _above_expected(bound: DemandBound, expected: float) -> list[Calculation]:
    expected, name = (bound.mean, "mean of X") if bound.is_split else (expected, "expected demand")
    excess = max(bound.level - expected, 0.0)
    numbers = f"{precise(bound.level)} − {precise(expected)}" * bool(excess > 0)
    line = Calculation("safety stock", f"max(0, demand bound − {name})", numbers, excess, "units")
    if not bound.for_lead_time:
        return [line]
    both = f"√({precise(excess)}² + {precise(bound.for_lead_time)}²)"
    safety = float(np.hypot(excess, bound.for_lead_time))
    return [
        replace(line, quantity="excess demand"),
        Calculation("safety stock", "√(excess² + (z × μ × s)²)", both, safety, "units"),
    ]


def bound_of(solved: PlannedNetwork, stage: int) -> DemandBound | None:
    """None where the stage covers no time, or a closed formula says it all."""
    demand = DemandProcess(solved.network, solved.usage)
    has_formula = not (demand.sales.is_forecast | demand.is_irregular | demand.orders.sees_orders)[stage]
    is_idle = solved.plan.net_replenishment_time[stage] == 0
    return None if has_formula or demand.adds_bounds[stage] or is_idle else DemandBound(solved, demand, stage)


def _adjustments(solved: PlannedNetwork, engine: BaseStock, stage: int) -> Iterator[tuple[str, float]]:
    network, plan, policies, at = solved.network, solved.plan, solved.network.policies, np.array([stage])
    capacity = min(engine.points.capacity(each) for each in engine.points.sources(stage).tolist())
    causes = {
        "each outcome of its lead time": engine.newsvendor.by_outcome,
        "the times of its several sources": engine.points.has_sources,
        "the times that its customers allow": engine.points.is_split & ~engine.points.has_sources,
        f"the queue at its capacity of {precise(min(capacity, 1e15))} a day": engine.has_capacity,
        "what must be made ahead of a peak": engine.has_capacity & engine.demand.moves,
    }
    wait = (plan.start_delay - plan.service_time + policies.review_period - 1)[at].round(9)
    needed = engine.levels(at, wait, periods_needed(engine, whole_year=False))
    safety, expected = needed.safety[0, 0], needed.expected[0, :1]
    allowed_for = " and ".join(cause for cause, applies in causes.items() if applies[stage])
    yield f"the level that allows for {allowed_for}, less the expected demand", safety
    yield "raised to min_safety_stock", (safety := max(safety, policies.min_safety_stock[stage]))
    if not np.isnan(manual := network.manual_levels(at, 1).item()):
        yield "the manual level", (safety := manual)
    if policies.whole_units[stage]:
        yield "raised to a level in whole units", (rounded_up(expected + safety) - expected).item()
    priced = with_targets(
        network, solved.usage, price_plan(network, solved.usage, plan.service_time)
    ).safety_stock[stage]
    yield "the most that a shorter wait for components would need", priced
    last = "tuned so that customers get their target without expediting"
    if network.is_priced.any():
        last = "tuned for the overall target, with nobody expediting"
    elif network.loses_sales[stage]:
        last = "tuned so that its customers get their target, though sales are lost"
    tonight = plan.safety_stock[stage] - plan.calm_offset[stage]
    yield last if solved.trials is not None else "as an earlier release had it", tonight
    yield "kept by calm, as the published level is near enough", plan.safety_stock[stage]


def reason(solved: PlannedNetwork, stage: int) -> str:
    network, plan = solved.network, solved.plan
    inbound, promise = plan.inbound_service_time[stage], plan.service_time[stage]
    covered, review = plan.net_replenishment_time[stage], network.policies.review_period[stage]
    if (holder := StockPoints(network).holder[stage]) != stage:
        return f"It has no stock of its own: {network.stages[holder]!r} holds that of the whole item."
    if not np.isnan(manual := network.manual_levels(np.array([stage]), 1).item()):
        return f"A planner has set its safety stock to {precise(manual)} units, which cover {_days(covered)}."
    if plan.safety_stock[stage] == 0 and plan.targets and plan.targets.safety_stock[stage].any():
        return "It holds no safety stock yet, but will in later periods."
    if plan.pooled_demand_mean[stage] + plan.pooled_demand_std[stage] == 0:
        return "It holds no safety stock, because no demand reaches it."

    times = [f"waits {_days(inbound)} for its components"] if inbound else []
    average = " on average" if network.lead_times.std[stage] else ""
    has_sources = StockPoints(network).has_sources[stage]
    times.append(
        "has several sources" if has_sources else f"takes {_days(network.lead_times.mean[stage])}{average}"
    )
    if review > 1:
        times.append(f"orders every {_days(review)}")
    delivery = f"within {_days(promise)}" if promise else "at once"
    limit = network.policies.max_service_time[stage]
    forced = ", the latest that it may" if promise + network.time_step > limit + 1e-9 else ""
    facts = f"It {', '.join(times)} and quotes delivery {delivery}{forced}."
    if plan.safety_stock[stage] > 0:
        units = precise(plan.safety_stock[stage])
        if covered == 0:
            return f"{facts} That leaves no time to cover, but it holds {units} units for the reason below."
        return f"{facts} So it holds {units} units of safety stock to cover {_days(covered)}{average}."
    if not network.policies.hold_stock[stage]:
        return f"{facts} It holds no safety stock, because hold_stock is false."
    if covered == 0:
        return f"{facts} That is time enough to work to order, so it holds no safety stock."
    if network.is_priced.any():
        return f"{facts} It holds no safety stock, as the overall target gains more from stock elsewhere."
    return (
        f"{facts} Its base stock covers {_days(covered)}, but it holds no safety stock: the demand that its "
        "target allows for over that time is no more than the mean."
    )
