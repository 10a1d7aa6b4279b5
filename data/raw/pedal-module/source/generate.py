"""Write the pedal module's synthetic extracts, such that they yield Table 1 of the paper exactly.

Usage: python generate.py [FOLDER]
"""

import csv
import random
import sys
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from statistics import NormalDist

SOURCE = Path(__file__).parent
SEED = 2014
FIRST_DAY, DAYS = date(2025, 1, 1), 365
PAIRS_OF_RECEIPTS = 6
DAYS_COVERED, SAFETY_FACTOR = 28, 1.64

Row = tuple[object, ...]


def generate(folder: Path) -> None:
    # Only `random()` is promised to give the same numbers in every version of Python.
    rng = random.Random(SEED)
    stages, arcs = read("table1.csv"), read("arcs.csv")
    (product,) = (stage for stage in stages if stage["demand_mean"])
    mean, std = int(product["demand_mean"]), int(product["demand_std"])
    made = {arc["parent"] for arc in arcs}

    write(folder / "bom.csv", ("Assembly", "Part", "Qty per"), (tuple(arc.values()) for arc in arcs))
    held = round(SAFETY_FACTOR * std * DAYS_COVERED**0.5)
    items = ((s["stage"], s["name"], "EA", 0 if s["stage"] in made else held) for s in stages)
    write(folder / "stages.csv", ("Item", "Description", "UoM", "Safety stock"), items)
    lines = sorted(line for stage in stages for line in receipts(rng, stage, mean))
    kinds = (f"{'WO' if line[2] in made else 'PO'}-{4501 + number}" for number, line in enumerate(lines))
    write(
        folder / "receipts.csv",
        ("Order", "Ordered on", "Received on", "Item", "Qty received", "Amount"),
        ((kind, *line) for kind, line in zip(kinds, lines, strict=True)),
    )
    sales = enumerate(demand(rng, mean, std))
    write(
        folder / "demand.csv",
        ("Requested on", "Item", "Qty ordered"),
        ((FIRST_DAY + timedelta(day), product["stage"], quantity) for day, quantity in sales),
    )


def receipts(
    rng: random.Random, stage: dict[str, str], daily: int
) -> Iterator[tuple[date, date, str, int, Decimal]]:
    """Pairs of equal quantity, one as far above the stage's time and cost as the other is below."""
    lead_time, cost = int(stage["lead_time"]), Decimal(stage["cost"])
    for pair in range(PAIRS_OF_RECEIPTS):
        quantity = daily * (27 + int(7 * rng.random()))
        late, dear = round(0.2 * lead_time * rng.random()), cost * int(5 * rng.random()) / 100
        for month, sign in ((2 * pair, 1), (2 * pair + 1, -1)):
            received = FIRST_DAY + timedelta(30 * month + 10 + int(20 * rng.random()))
            amount = round(quantity * (cost + sign * dear), 2)
            yield received - timedelta(lead_time + sign * late), received, stage["stage"], quantity, amount


def demand(rng: random.Random, mean: int, std: int) -> list[int]:
    """Whole numbers, close to a normal sample, with exactly this mean and sample standard deviation."""
    draws = [NormalDist().inv_cdf(rng.random()) for _ in range(DAYS)]
    sample = NormalDist.from_samples(draws)
    offsets = [round(std * sample.zscore(draw)) for draw in draws]
    offsets[0] -= sum(offsets)
    # Moving one unit from a day to another keeps the mean, and changes the sum of squares by an even number.
    while missing := std**2 * (DAYS - 1) - sum(offset**2 for offset in offsets):
        up, down = int(DAYS * rng.random()), int(DAYS * rng.random())
        if up != down and abs(missing - 2 * (offsets[up] - offsets[down] + 1)) < abs(missing):
            offsets[up] += 1
            offsets[down] -= 1
    return [mean + offset for offset in offsets]


def read(name: str) -> list[dict[str, str]]:
    with (SOURCE / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write(path: Path, header: Row, rows: Iterable[Row]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else SOURCE.parent)
