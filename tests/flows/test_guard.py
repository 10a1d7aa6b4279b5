from datetime import date, timedelta

import pytest

from safetystock import flows
from tests.networks import settled, write_network

SITES = {f"{site}.csv": 20 for site in "abcdefgh"}


def night(root, files):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,,9,3\nnut,1,1,9,3\n"
    folder = write_network(root / "plant", "cost_curve_points = 0", bom="parent,component\n", stages=stages)
    (folder / "receipts").mkdir(exist_ok=True)
    for path in folder.glob("receipts/*"):
        path.unlink()
    for name, rows in files.items():
        lines = "".join(f"bolt,2025-01-01,2025-01-05,{100 * ord(name[0]) + row}\n" for row in range(rows))
        (folder / "receipts" / name).write_text("stage,order_date,receipt_date,quantity\n" + lines)
    if not files:
        write_network(folder, bom="parent,component\n", stages=stages.replace("1,,", "1,4,"))
    return flows.run(settled(folder), out=root / "out", guard=True, direct=True)


def without(name):
    return {other: rows for other, rows in SITES.items() if other != name}


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("files", "reason"),
    [
        (SITES | {"c.csv": 5}, "The file receipts/c.csv shrank from 20 to 5 rows"),
        (without("c.csv"), "The file receipts/c.csv, which had 20 rows, is gone."),
        ({}, "The table receipts, which had 160 rows, is gone."),
        # A rolling window, and rows that move to another file.
        (without("a.csv") | {"i.csv": 1}, None),
        (SITES | {"g.csv": 39, "h.csv": 1}, None),
    ],
)
def test_one_file_of_many_is_watched_too(files, reason, tmp_path):
    night(tmp_path, SITES)
    held = night(tmp_path, files).held
    assert [text[: len(reason or "")] for text in held] == [reason] * bool(reason)


def shops(root, lot=1, count=40, settings="", **tables):
    """The first has that lot. With a fill rate, a large one leaves it no safety stock, and so costs less."""
    rows = "".join(f"shop{n},1,4,10,5,0.98,{1 if n else lot}\n" for n in range(count))
    tables = {
        "bom": None,
        "stages": "stage,cost,lead_time,demand_mean,demand_std,fill_rate,lot_size\n" + rows,
    } | tables
    folder = write_network(root / "shops", f"cost_curve_points = 0\n{settings}", **tables)
    return flows.run(folder, out=root / "out", guard=True, direct=True)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("lot", "count", "settings", "reasons"),
    [
        (1200, 5, "", ["The value on hand", "The stock of 'shop0'"]),
        (150, 40, "", ["The stock of 'shop0'"]),
        (150, 40, "max_stage_move = 0.2", []),
        (24, 40, "", []),
        (12, 3, "", []),
    ],
)
def test_a_mistyped_lot_is_held_though_the_cost_falls(
    lot, count, settings, reasons, tmp_path, without_reports
):
    before = shops(tmp_path, count=count)
    after = shops(tmp_path, lot, count, settings)
    assert 0.75 * before.total_cost < after.total_cost < before.total_cost
    assert [reason.partition(" moved")[0] for reason in after.held] == reasons


@pytest.mark.slow
def test_a_promotion_that_draws_near_is_not_held(tmp_path, without_reports):
    weeks = [date(2026, 1, 5) + timedelta(7 * week) for week in range(40)]
    lines = "".join(f"shop0,{day},{700 if week == 3 else 70}\n" for week, day in enumerate(weeks))
    stages = "stage,cost,lead_time,demand_mean,demand_std,review_period\nshop0,1,4,10,5,7\nshop1,1,4,10,5,7\n"
    nights = [
        shops(tmp_path, settings=f"as_of = {day}", stages=stages, forecast="stage,date,quantity\n" + lines)
        for day in weeks[:4]
    ]
    assert max(each.on_hand_value for each in nights) > 2 * nights[0].on_hand_value
    assert [each.held for each in nights] == [()] * 4


def test_stock_that_only_changes_its_place_is_not_held(tmp_path, without_reports):
    def with_part_at(cost):
        others = "".join(f"other{n},1,4,10,5\n" for n in range(30))
        stages = f"stage,cost,lead_time,demand_mean,demand_std\nchip,{cost},4,,\nlamp,14.14,4,10,5\n{others}"
        return shops(tmp_path, stages=stages, bom="parent,component\nlamp,chip\n")

    before, after = with_part_at(9.8), with_part_at(10.2)
    assert (before.stocked_stages - after.stocked_stages, after.held) == (1, ())
