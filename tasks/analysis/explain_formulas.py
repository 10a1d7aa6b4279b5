"""One stage's formulas with its numbers put in, and the reason for its stock in a sentence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import rounded_up
from safetystock.solver.model import price_plan
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.stock import StockModel
from safetystock.solver.model.targets import with_targets
from safetystock.solver.solving import PlannedNetwork
from safetystock.tasks.analysis.explain_forecast import StageForecast


@dataclass(frozen=True)
class Calculation:
    """`quantity` = `formula` = `numbers` = `value`. `numbers` is empty where they would not fit a line."""

    quantity: str
    formula: str
    numbers: str
    value: float
    unit: str


def precise(value: float) -> str:
    """Six significant digits, and never an exponent or a lost digit before the point."""
    digits = max(6, len(f"{abs(value):.0f}"))
    text = np.format_float_positional(value + 0.0, precision=digits, fractional=False, trim="-")
    whole, point, rest = text.partition(".")
    return f"{'-' if value < 0 else ''}{abs(int(whole)):,}{point}{rest}"


def _days(value: float) -> str:
    return f"{precise(value)} day{'' if value == 1 else 's'}"


def calculations(
    solved: PlannedNetwork, stage: int, excesses: list[float], forecast: StageForecast | None
) -> list[Calculation]:
    """`excesses` are u·X of the products that the stage serves, the largest first."""
    network, plan = solved.network, solved.plan
    mean, days = plan.pooled_demand_mean[stage], plan.net_replenishment_time[stage]
    safety, early = plan.safety_stock[stage], plan.early_arrival_stock[stage]
    rate, value = network.policies.holding_rate[stage], network.cumulative_cost[stage]
    lines = [*_time_covered(solved, stage), *_safety_stock(solved, stage, excesses, forecast)]
    held, held_numbers = "safety stock", precise(safety)
    if early > 0:
        held, held_numbers = "(safety stock + early arrivals)", f"({precise(safety)} + {precise(early)})"
        numbers = f"{precise(mean)} × {precise(early / mean)}"
        lines.append(Calculation("early arrivals", "μ × mean days early", numbers, early, "units"))
    base, formula = f"{precise(mean)} × {precise(days)} + {precise(safety)}", "μ × τ + safety stock"
    if changes := plan.targets.level_changes[stage, 0] if plan.targets else 0.0:
        what = "what the stages that it supplies take in that time to move their levels"
        lines.append(Calculation("level changes", what, "", changes, "units"))
        base, formula = (
            f"{base} {'+' if changes > 0 else '−'} {precise(abs(changes))}",
            f"{formula} + level changes",
        )
    exact = np.isclose(mean * days + safety + changes, plan.base_stock[stage])
    formula += ", less a part of a unit that would be of no use" * (not exact)
    if network.moves[stage] and rate * value:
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
    random, review = network.lead_times.std[stage] > 0, network.policies.review_period[stage]
    terms = {"SI": precise(plan.inbound_service_time[stage])}
    days = plan.net_replenishment_time[stage]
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
    solved: PlannedNetwork, stage: int, excesses: list[float], forecast: StageForecast | None
) -> list[Calculation]:
    """The formula, and then each thing that takes the stock away from it."""
    network, plan = solved.network, solved.plan
    if not network.policies.hold_stock[stage]:
        return [
            Calculation("safety stock", "none, as hold_stock = false", "", plan.safety_stock[stage], "units")
        ]
    model = StockModel(network, solved.usage)
    lines = _by_formula(solved, model.demand, stage, excesses, forecast)
    for why, value in _adjustments(solved, model, stage):
        if not np.isclose(value, lines[-1].value, 1e-7, 1e-9):
            lines[-1] = replace(
                lines[-1], quantity="so far" if lines[-1].numbers == "" and len(lines) > 1 else "by formula"
            )
            lines.append(Calculation("safety stock", why, "", value, "units"))
    return lines


def _by_formula(
    solved: PlannedNetwork,
    demand: PooledDemand,
    stage: int,
    excesses: list[float],
    forecast: StageForecast | None,
) -> list[Calculation]:
    plan = solved.plan
    spread, covered = plan.net_replenishment_std[stage], plan.net_replenishment_time[[stage]]
    excess = demand.demand_over(np.array([stage]), covered)[1].item()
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
    if forecast is None and not demand.is_irregular[stage]:
        if spread == 0:
            return [Calculation("safety stock", "z × σ × √τ", f"{z} × {std} × √{days}", safety, "units")]
        numbers = f"{z} × √({days} × {std}² + {mean}² × {precise(spread)}²)"
        return [Calculation("safety stock", "z × √(τ × σ² + μ² × s²)", numbers, safety, "units")]

    expected = plan.pooled_demand_mean[stage] * covered.item()
    formula, numbers = (
        "max(0, demand bound over τ − μ × τ)",
        f"{precise(expected + excess)} − {precise(expected)}",
    )
    if demand.adds_bounds[stage] and len(excesses) > 1:
        formula, numbers = "Σ products' excess", " + ".join(map(precise, excesses)) * (len(excesses) <= 6)
    if spread == 0:
        return [Calculation("safety stock", formula, numbers * (excess > 0), safety, "units")]
    both = f"√({precise(excess)}² + ({z} × {mean} × {precise(spread)})²)"
    return [
        Calculation("excess demand X", formula, numbers * (excess > 0), excess, "units"),
        Calculation("safety stock", "√(X² + (z × μ × s)²)", both, safety, "units"),
    ]


def _adjustments(solved: PlannedNetwork, model: StockModel, stage: int) -> Iterator[tuple[str, float]]:
    network, plan, policies, at = solved.network, solved.plan, solved.network.policies, np.array([stage])
    gap = (plan.inbound_service_time + plan.order_delay - plan.service_time)[at]
    causes = {
        "each outcome of its lead time": model.needed.is_mixed,
        "the batches in which it is ordered": model.needed.sampled.is_batched
        | (network.moves & (model.needed.sampled.batch_variance() > 0)),
        "its products' rare large orders": model.needed.sampled.replaces_formula
        & ~model.needed.sampled.is_batched,
        (
            f"the queue at its capacity of {precise(min(policies.capacity[stage], 1e15))} a day"
        ): model.needed.has_capacity,
    }
    wait = (gap + policies.review_period[at] - 1).round(9)
    if model.needed.moves[stage]:
        causes["what must be made ahead of a peak"] = model.needed.has_capacity
        safety = model.needed.by_period.needed(at, wait, 1)[1].item()
    else:
        safety = model.needed.at(at, wait)[1].item()
    yield (
        f"the level that allows for {' and '.join(k for k in causes if causes[k][stage])}, less μ × τ",
        safety,
    )
    yield "raised to min_safety_stock", (safety := max(safety, policies.min_safety_stock[stage]))
    if policies.whole_units[stage]:
        expected = plan.pooled_demand_mean[at] * plan.net_replenishment_time[at]
        yield "raised to a level in whole units", (rounded_up(expected + safety) - expected).item()
    priced = with_targets(
        network, solved.usage, price_plan(network, solved.usage, plan.service_time)
    ).safety_stock[stage]
    yield "the most that a shorter wait for components would need", priced
    last = "tuned so that customers get their target without expediting"
    yield last if solved.trials is not None else "as an earlier release had it", plan.safety_stock[stage]


def reason(solved: PlannedNetwork, stage: int) -> str:
    network, plan = solved.network, solved.plan
    inbound, promise = plan.inbound_service_time[stage], plan.service_time[stage]
    covered, review = plan.net_replenishment_time[stage], network.policies.review_period[stage]
    if plan.safety_stock[stage] == 0 and plan.targets and plan.targets.safety_stock[stage].any():
        return "It holds no safety stock yet, but will in later periods."
    if plan.pooled_demand_mean[stage] + plan.pooled_demand_std[stage] == 0:
        return "It holds no safety stock, because no demand reaches it."

    times = [f"waits {_days(inbound)} for its components"] if inbound else []
    average = " on average" if network.lead_times.std[stage] else ""
    times.append(f"takes {_days(network.lead_times.mean[stage])}{average}")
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
    return (
        f"{facts} Its base stock covers {_days(covered)}, but it holds no safety stock: the demand that its "
        "target allows for over that time is no more than the mean."
    )
