"""How close the model's stock comes to its service target, where it is exact and where it approximates."""

from typing import Any

import numpy as np
from scipy import stats

from safetystock.solver import Demand
from safetystock.solver.api.build_network import build_network
from safetystock.solver.network import Network
from safetystock.solver.simulation.run import simulate
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import STEADY, arcs, line, priced, stage

DAYS = 1_000_000


def service(network: Network, measure: str = "on_time_share", days: int = DAYS, **options: int) -> float:
    """Of the first stage, when every stage quotes 0."""
    usage, plan = product_usage(network), priced(network)
    return getattr(
        simulate(network, usage, plan, days=days, seed=0, expedite=True, **options), measure
    ).value[0]


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")


def row(name: str, *shares: float) -> None:
    print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


def one_stage() -> None:
    table("One stage, lead time 10", "On time, target 95%", "Fill rate, target 98%")
    cases = {
        "normal, 100 ± 20 a day": ((100, 20, "normal"), {}),
        "the same, reviewed every 7 days": ((100, 20, "normal"), {"review_period": 7}),
        "the same, in lots of 500": ((100, 20, "normal"), {"lot_size": 500}),
        "gamma, 10 ± 15": ((10, 15, "gamma"), {}),
        "Poisson, 0.05": ((0.05, None, "poisson"), {}),
        "negative binomial, 0.2 ± 1.1": ((0.2, 1.1, "negative_binomial"), {}),
    }
    for name, ((mean, std, family), fields) in cases.items():
        by_level, by_fill_rate = (
            line(stage("a", 10, demand=Demand(mean, std, distribution=family, **target), **fields))
            for target in ({"service_level": 0.95}, {"fill_rate": 0.98})
        )
        row(name, service(by_level), service(by_fill_rate, "fill_rate"))


def in_whole_days(law: Any) -> dict[int, float]:
    days = np.arange(120)
    chances = np.diff(law.cdf(days + 0.5), prepend=0)
    return {int(day): float(chance) for day, chance in zip(days, chances, strict=True) if chance > 1e-9}


def random_lead_times() -> None:
    table("Lead time", "Target", "Orders never overtake", "Spells of 30 days", "A draw a day")
    cases = {
        "normal, 20 ± 4": in_whole_days(stats.norm(20, 4)),
        "gamma, 20 ± 8": in_whole_days(stats.gamma(6.25, scale=3.2)),
        "20, but 40 one time in ten": {20: 0.9, 40: 0.1},
        "20, 25 or 50 (40%, 40%, 20%)": {20: 0.4, 25: 0.4, 50: 0.2},
    }
    for name, outcomes in cases.items():
        for target in (0.95, 0.99):
            network = line(stage("a", outcomes, demand=STEADY), service_level=target)
            stock = priced(network).base_stock[0]
            mixture = sum(
                chance * (stats.norm.cdf(stock, STEADY.mean * days, STEADY.std * days**0.5) if days else 1)
                for days, chance in outcomes.items()
            )
            row(name, target, mixture, service(network, lead_time_spell=30), service(network))


def shared_parts() -> None:
    table("A part with lead time 10 that supplies", "On time, target 95%")
    cases = {
        "20 normal products": (20, STEADY, {}),
        "one product that is reviewed every 7 days": (1, STEADY, {"review_period": 7}),
        "one product made in lots of 7 days' demand": (1, STEADY, {"lot_size": 700}),
        "20 Poisson products, 0.05 a day each": (20, Demand(0.05, distribution="poisson"), {}),
        "20 Poisson products, 0.004 a day each": (20, Demand(0.004, distribution="poisson"), {}),
    }
    for name, (count, demand, fields) in cases.items():
        products = [stage(f"p{number}", 1, demand=demand, **fields) for number in range(count)]
        network = build_network([stage("a", 10), *products], arcs(*(("a", each.name) for each in products)))
        row(name, service(network, days=DAYS // 5))


if __name__ == "__main__":
    one_stage()
    random_lead_times()
    shared_parts()
