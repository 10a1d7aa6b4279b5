"""Shops that lose sales, alone or behind one warehouse, day by day. It shares no code with the package."""

import numpy as np

from tests.solver.judge import Judge, drawn


def with_lost_sales(stages, arcs, plans, days=1500, paths=200, warm_up=100):
    """By stage: the share of cycles without a loss, the fill rate and the stock. Every stage quotes 0."""
    assert all(plans[stage.name].service_time == 0 for stage in stages)
    calendar = Judge(stages, arcs, days=days, paths=paths, warm_up=warm_up)
    random = np.random.default_rng(5)
    shops = [stage for stage in stages if stage.demand]
    depot = next((stage for stage in stages if not stage.demand), None)
    shelf = {stage.name: np.full(paths, plans[stage.name].base_stock) for stage in stages}
    position = {name: units.copy() for name, units in shelf.items()}
    coming = {name: np.zeros((warm_up + days + 60, paths)) for name in shelf}
    owed = {shop.name: np.zeros(paths) for shop in shops}
    reviews = {stage.name: calendar.reviews(stage) for stage in stages}
    asked, lost, held = ({name: np.zeros((warm_up + days, paths)) for name in shelf} for _ in range(3))

    def order(stage, day):
        missing = (
            np.maximum(plans[stage.name].base_stock - position[stage.name], 0) * reviews[stage.name][day]
        )
        units = np.ceil(missing / stage.lot_size - 1e-9) * stage.lot_size if stage.lot_size else missing
        position[stage.name] += units
        return units

    def send(stage, day, units):
        coming[stage.name][day + calendar.lead_time[stage.name][:, 0].round().astype(int), range(paths)] += (
            units
        )

    for day in range(warm_up + days):
        for name in shelf:
            shelf[name] += coming[name][day]
        for shop in shops:
            asked[shop.name][day] = wanted = drawn(shop.demand, np.ones(paths), random).clip(0)
            sold = np.minimum(wanted, shelf[shop.name])
            lost[shop.name][day] = wanted - sold
            shelf[shop.name] -= sold
            position[shop.name] -= sold
            units = order(shop, day)
            owed[shop.name] += units
            if depot:
                position[depot.name] -= units
        total = sum(owed.values())
        share = np.minimum(shelf[depot.name] / np.maximum(total, 1e-9), 1) if depot else 1
        for shop in shops:
            send(shop, day, share * owed[shop.name])
            owed[shop.name] = (1 - share) * owed[shop.name]
        if depot:
            shelf[depot.name] -= share * total
            send(depot, day, order(depot, day))
        for name in shelf:
            held[name][day] = shelf[name]

    found = {}
    for stage in stages:
        name, review = stage.name, int(stage.review_period)
        first = (
            warm_up
            + (reviews[name].argmax() + round(plans[name].net_replenishment_time) - review + 1 - warm_up)
            % review
        )
        cycles = lost[name][first : first + (days // review - 1) * review].reshape(-1, review, paths)
        filled = 1 - lost[name][warm_up:].sum() / max(asked[name][warm_up:].sum(), 1e-9)
        found[name] = (cycles < 1e-6).all(axis=1).mean(), filled, held[name][warm_up:].mean()
    return found
