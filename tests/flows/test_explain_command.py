"""`safetystock explain`, on finished runs."""

import math
import re

import pytest

from safetystock.tasks.analysis.explain import explain_stage
from safetystock.tasks.analysis.explain_numbers import precise
from tests.networks import by_stage, command, run_network

BOM = "parent,component,quantity\nlamp,chip,2\nradio,chip,3\nlamp,shade,1\n"
STAGES = (
    "stage,name,cost,lead_time,demand_mean,demand_std\n"
    "chip,Timer chip,1,25,,\nshade,,1,1,,\nlamp,,50,1,10,6\nradio,,50,1,20,3\n"
)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return run_network(tmp_path_factory.mktemp("shop"), "safety_factor = 2", bom=BOM, stages=STAGES).run_dir


def test_a_shared_part_shows_its_formula_and_the_products_behind_it(shop, capsys):
    printed = command(capsys, "explain", shop, "chip")
    assert "z × σ × √τ = 2 × 15 × √25 = 150 units" in printed.out
    told = command(capsys, "explain", shop, "chip", "--json").json
    shares = [(each["stage"], each["units"], each["excess"], each["share"]) for each in told["products"]]
    assert shares == [("lamp", 2, 120, 0.64), ("radio", 3, 90, 0.36)]
    assert {(each["subject"], each["file"], *each["rows"]) for each in told["sources"]} == {
        ("cost, lead time", "stages.csv", 2),
        ("where it is used", "bom.csv", 2, 3),
        ("demand of lamp", "stages.csv", 4),
        ("demand of radio", "stages.csv", 5),
    }


def test_the_other_way_costs_what_a_run_with_that_setting_does(shop, tmp_path):
    other = explain_stage(shop, "chip").alternative
    header, chip, *rest = STAGES.splitlines()
    stages = "\n".join([f"{header},hold_stock", f"{chip},false", *(f"{row}," for row in rest)])
    typed = run_network(tmp_path, "safety_factor = 2", bom=BOM, stages=stages)
    assert (other.setting, other.total_cost) == ("hold_stock = false", pytest.approx(typed.total_cost))


def test_a_stage_without_stock_names_its_slowest_supplier_and_who_covers_it(tmp_path, capsys):
    stages = (
        "stage,cost,lead_time,demand_mean,demand_std\ntube,3,9,,\nwheel,8,5,,\nframe,6,2,,\ncart,0,30,40,12\n"
    )
    result = run_network(tmp_path, stages=stages)
    frame, cart = (explain_stage(result.run_dir, name) for name in ("frame", "cart"))
    assert "holds no safety stock" in frame.reason
    assert frame.covered_by == ["cart"]
    assert [(part.stage, part.sets_inbound_time) for part in cart.components] == [
        ("frame", True),
        ("wheel", False),
    ]
    assert "There is no such plan" in command(capsys, "explain", result.run_dir, "cart").out


def evaluate(numbers):
    text = re.sub(r"(?<=\d),(?=\d)", "", numbers).translate(str.maketrans({"×": "*", "−": "-", "²": "**2"}))
    return eval(
        re.sub(r"√([\d.]+)", r"√(\1)", text).replace("√", "sqrt"), {"sqrt": math.sqrt, "ln": math.log}
    )


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "settings",
    ["", 'demand_distribution = "gamma"', 'fill_rate = 0.99\npooling = "none"', "max_service_time = 6"],
)
def test_every_printed_calculation_works_out(tmp_path, capsys, settings):
    stages = (
        "stage,cost,lead_time,lead_time_std,review_period,demand_mean,demand_std\n"
        "chip,1,25,4,,,\nshade,1,1.5,,7,,\nlamp,50,1,,,1000,600\nradio,50,3,2,2,20,3\n"
    )
    result = run_network(tmp_path, settings, bom=BOM, stages=stages)
    for name, row in by_stage(result).iterrows():
        lines = explain_stage(result.run_dir, name).calculations
        assert lines[-1].value == row["holding_cost"]
        checked = [line for line in lines if line.numbers and "L" not in line.numbers]
        assert len(checked) >= 3
        for line in checked:
            assert evaluate(line.numbers) == pytest.approx(line.value, rel=1e-4, abs=1e-4), line
        assert command(capsys, "explain", result.run_dir, name).status == 0


def test_figures_from_history_point_to_their_rows(tmp_path):
    result = run_network(
        tmp_path,
        bom="parent,component,quantity\nkit,bolt,1\n",
        stages="stage,cost\nkit,5\n",
        lead_times="stage,days,probability\nkit,1,0.5\nkit,3,0.5\n",
        receipts="stage,order_date,receipt_date,quantity,amount\n" + "bolt,2025-01-01,2025-01-09,5,10\n",
        demand="stage,date,quantity\n"
        + "".join(f"kit,2025-01-{day:02},{5 + day % 3}\n" for day in range(1, 31)),
    )
    sources = {
        name: {
            source.subject: (source.file, source.rows)
            for source in explain_stage(result.run_dir, name).sources
        }
        for name in ("bolt", "kit")
    }
    assert sources["bolt"]["cost, lead time"] == ("receipts.csv", [2])
    assert sources["bolt"]["demand history of kit"] == ("demand.csv", list(range(2, 32)))
    assert sources["kit"]["lead time, lead time's spread"] == ("lead_times.csv", [2, 3])


@pytest.mark.parametrize("typed", ["CHIP", "chipp", "timer", "0chip"])
def test_an_unknown_stage_gets_near_names(shop, capsys, typed):
    printed = command(capsys, "explain", shop, typed)
    assert printed.status == 2
    assert "Did you mean 'chip' (Timer chip)?" in printed.err


def test_names_stay_text(tmp_path, capsys):
    stages = "stage,name,cost,lead_time,demand_mean,demand_std\n[red]x,[bold]y,1,4,9,2\n"
    result = run_network(tmp_path, bom="parent,component\n", stages=stages)
    assert "Stage [red]x: [bold]y" in command(capsys, "explain", result.run_dir, "[red]x").out


@pytest.mark.parametrize(
    ("column", "values", "why"),
    [
        ("capacity", (104, ""), "the queue at its capacity of 104"),
        ("min_safety_stock", (400, ""), "raised to min_safety_stock"),
        ("whole_units", ("yes", ""), "whole units"),
    ],
)
def test_what_takes_the_stock_away_from_the_formula_is_named(column, values, why, tmp_path):
    stages = (
        f"stage,cost,lead_time,demand_mean,demand_std,{column}\n"
        f"bolt,1,20,,,{values[0]}\nkit,90,1,100,20,{values[1]}\n"
    )
    result = run_network(tmp_path, bom="parent,component,quantity\nkit,bolt,1\n", stages=stages)
    explained = explain_stage(result.run_dir, "bolt")
    lines = {line.quantity: line for line in explained.calculations}
    assert lines["by formula"].value == pytest.approx(147.12, abs=0.01)
    assert why in lines["safety stock"].formula
    assert lines["safety stock"].value == pytest.approx(explained.plan.safety_stock)
    assert not result.warnings


def test_a_level_behind_batches_is_explained_by_them(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,lot_size\nbolt,1,20,,,\nkit,90,1,100,20,900\n"
    result = run_network(tmp_path, bom="parent,component,quantity\nkit,bolt,1\n", stages=stages)
    lines = {each.quantity: each for each in explain_stage(result.run_dir, "bolt").calculations}
    assert ("the orders" in lines["mean of X"].formula, lines["safety stock"].numbers) == (
        True,
        "2,700 − 2,000",
    )


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (1234567.89, "1,234,568"), (1 / 3, "0.333333"), (-0.5, "-0.5"), (2e-7, "0.0000002")],
)
def test_figures_keep_their_digits(value, text):
    assert precise(value) == text
