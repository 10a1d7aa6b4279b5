"""Levels that follow a forecast, beside one constant level, for a shop and its warehouse.

Each course is planned from several drawn histories, and played by code that shares nothing with the model.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from tests.shop_and_warehouse import NOISES, Case, levels_by_day, worst_four_weeks

SEEDS = 4
POLICIES = {
    "Targets": lambda levels: levels,
    "The first level throughout": lambda levels: np.full(len(levels), levels[0]),
    "The highest level throughout": lambda levels: np.full(len(levels), levels.max()),
}


def main() -> None:
    print("| Course | Levels | Shop, worst four weeks | Warehouse | Mean stock | Left at the end |")
    print("|---" * 6 + "|")
    for course in "peak", "launch", "phase-out":
        found = {name: [] for name in POLICIES}
        for noise, has_record, seed in itertools.product(NOISES, (True, False), range(SEEDS)):
            case = Case(course, noise, has_record=has_record)
            with tempfile.TemporaryDirectory() as scratch:
                levels = levels_by_day(case.plan(Path(scratch), seed=seed))
            for name, policy in POLICIES.items():
                played = case.play({stage: policy(each) for stage, each in levels.items()})
                stock = sum(each[1] for each in played.values())
                service = (worst_four_weeks(played[stage][0]) for stage in ("shop", "warehouse"))
                # In the first four weeks the opening stock is still being used up.
                found[name].append([*service, stock[28:].mean(), stock[-1]])
        for name, rows in found.items():
            (shop, warehouse, stock, left), (least_shop, least, _, _) = (
                np.mean(rows, axis=0),
                np.min(rows, axis=0),
            )
            print(
                f"| {course} | {name} | {shop:.1%} ({least_shop:.1%}) | {warehouse:.1%} ({least:.1%}) "
                f"| {stock:,.0f} | {left:,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
