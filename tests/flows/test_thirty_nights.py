"""A month of nightly runs on a history that grows, with three things going wrong."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from safetystock import flows
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.networks import by_stage, command, write_network

pytestmark = pytest.mark.slow

TRUNCATED, CORRUPT, SLOWER = 8, 15, 22
FIRST_DAY = date(2025, 1, 1)
DEMAND = np.random.default_rng(3).normal(100, 20, (150, 2)).round().astype(int)


def extracts(night, min_saving):
    """At a price of 10, stocking the chip costs just what it saves at the lamp. The price wavers."""
    days = [FIRST_DAY + timedelta(day) for day in range(120 + night)]
    sales = [
        f"lamp,{day},{lamps}\nfan,{day},{fans}\n" for day, (lamps, fans) in zip(days, DEMAND, strict=False)
    ]
    demand = "stage,date,quantity\n" + "".join(sales[:60] if night == TRUNCATED else sales)
    if night == CORRUPT:
        demand = demand[:2000] + "\0" * 512 + demand[2512:]
    prices = [10.5, *(9 if number % 2 else 11 for number in range(1, len(days)))]
    bought = (f"chip,{day - timedelta(4)},{day},1,{price}\n" for day, price in zip(days, prices, strict=True))
    return {
        "settings": f"as_of = {days[-1]}\nmin_saving = {min_saving}\ncost_curve_points = 0",
        "bom": "parent,component,quantity\nlamp,chip,1\nfan,motor,1\n",
        "stages": f"stage,cost,lead_time\nchip,,\nlamp,{10 * 2**0.5},4\n"
        f"fan,20,1\nmotor,5,{16 if night >= SLOWER else 9}\n",
        "receipts": "stage,order_date,receipt_date,quantity,amount\n" + "".join(bought),
        "demand": demand,
    }


def play(root, min_saving, nights):
    results = {}
    for night in range(nights):
        folder = write_network(root / "plant", **extracts(night, min_saving))
        try:
            results[night] = flows.run(folder, out=root / "out", guard=True, direct=True)
        except flows.InputError as error:
            results[night] = error
    return results


def flips(results):
    published = [result for result in results.values() if getattr(result, "published", False)]
    stocked = [by_stage(result)["safety_stock"]["chip"] > 0 for result in published]
    return sum(before != after for before, after in pairwise(stocked))


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return play(tmp_path_factory.mktemp("month"), "0.01", nights=30)


def test_only_the_two_bad_nights_are_not_published(month):
    history = NetworkRuns(month[0].run_dir.parent.parent)
    good = [result.run_id for night, result in month.items() if night not in (TRUNCATED, CORRUPT)]
    assert history.ever_published == set(good)
    assert verify_run(history.latest) == []


def test_the_truncated_extract_is_held(month):
    assert "demand shrank from 254 to 120 rows" in month[TRUNCATED].held[0]


def test_the_corrupt_file_fails_clearly(month):
    (fault,) = month[CORRUPT].faults
    assert fault.file == "demand.csv"
    assert fault.remedy


def test_diff_names_the_lead_time(month, capsys):
    difference = command(capsys, "diff", month[SLOWER - 1].run_dir, month[SLOWER].run_dir, "--json").json
    assert max(difference["causes"], key=lambda cause: abs(cause["cost_change"]))["cause"] == "lead_time"
    assert sum(cause["cost_change"] for cause in difference["causes"]) == pytest.approx(
        month[SLOWER].total_cost - month[SLOWER - 1].total_cost, abs=0.01
    )
    assert difference["inputs"][0] == {
        "cause": "lead_time",
        "stage": "motor",
        "field": "lead_time",
        "before": 9,
        "after": 16,
    }
    assert (difference["stages"][0]["stage"], difference["stages"][0]["cause"]) == (
        "motor",
        "lead_time, demand",
    )


def test_min_saving_removes_the_flips_and_reports_what_that_costs(month, tmp_path):
    assert flips(play(tmp_path, "0", nights=6)) == 5
    assert flips(month) == 0
    kept = month[1]
    assert kept.optimum_cost < kept.total_cost < 1.01 * kept.optimum_cost
    assert (kept.status, kept.gap) == ("feasible", pytest.approx(1 - kept.optimum_cost / kept.total_cost))


def test_a_kept_placement_replays(month, capsys):
    assert command(capsys, "replay", month[1].run_dir).status == 0


def test_a_saving_above_min_saving_moves_the_stock(tmp_path):
    first = play(tmp_path, "0.01", nights=1)[0]
    dear = extracts(1, "0.01")
    dear["stages"] = dear["stages"].replace("chip,,", "chip,20,")
    second = flows.run(write_network(tmp_path / "plant", **dear), out=tmp_path / "out", direct=True)
    assert (flips({0: first, 1: second}), second.status) == (1, "optimal")
