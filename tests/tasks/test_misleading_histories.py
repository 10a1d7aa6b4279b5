"""Histories and recipes that are not what they seem, beside like ones that are."""

import numpy as np
import pandas as pd
import pytest

from tests.networks import CART, CART_COST, by_stage, codes, faults_of, run_network

STAGES = CART["stages"].replace("wheel,8,5", "wheel,8,")
ORDERS = pd.date_range("2025-05-12", periods=16, freq="14D")


def delivered(tmp_path, days, ordered=ORDERS, **more):
    lines = {"stage": "wheel", "order_date": ordered, "receipt_date": ordered + pd.to_timedelta(days, "D")}
    receipts = pd.DataFrame(lines | {"quantity": 100} | more).to_csv(index=False)
    return run_network(tmp_path, stages=STAGES, receipts=receipts)


@pytest.mark.slow
def test_call_offs_are_named_or_counted_from_their_own_date(tmp_path):
    days, blanket = 9 + 14 * np.arange(16), ORDERS[[0] * 16]
    assert "blanket_order" in codes(delivered(tmp_path, days, blanket), "warning")
    result = delivered(tmp_path, days, blanket, Abrufdatum=ORDERS)
    assert by_stage(result)["lead_time"]["wheel"] == 9
    assert not codes(result, "warning")


def test_part_deliveries_are_no_call_offs(tmp_path):
    assert not codes(delivered(tmp_path, [10, 11, 13, 16] * 4, ORDERS[::4].repeat(4)), "warning")


@pytest.mark.slow
def test_a_former_supplier_does_not_count_but_a_second_one_does(tmp_path):
    changed = delivered(tmp_path, [12] * 8 + [40] * 8, LIFNR=["100"] * 8 + ["200"] * 8)
    assert by_stage(changed)["lead_time"]["wheel"] == 40
    assert "former_supplier" in codes(changed)
    both = delivered(tmp_path, [12, 40] * 8, LIFNR=["100", "200"] * 8)
    assert by_stage(both)["lead_time"]["wheel"] == pytest.approx(26, abs=1)


@pytest.mark.slow
def test_a_step_in_the_lead_time_is_named_without_a_supplier_column(tmp_path):
    assert "lead_time_changed" in codes(delivered(tmp_path, [44, 46] * 4 + [9, 11] * 4), "warning")
    assert "lead_time_changed" not in codes(delivered(tmp_path, [44, 9, 11, 46] * 4))


@pytest.mark.parametrize(("spares", "twice"), [(False, True), (True, False)])
def test_issues_to_production_are_told_from_spare_parts(tmp_path, spares, twice):
    random, days = np.random.default_rng(1), pd.date_range("2025-07-01", "2026-01-04")
    carts = random.poisson(20, len(days))
    tubes = random.poisson(9, len(days)) if spares else np.roll(5 * carts, -3)
    demand = pd.DataFrame({"date": days, "cart": carts, "tube": tubes}).to_csv(index=False)
    result = run_network(tmp_path, stages=CART["stages"].replace("40,12", ","), demand=demand)
    assert ("demand_twice" in codes(result, "warning")) == twice


@pytest.mark.slow
def test_a_later_line_replaces_one_without_an_end_but_not_before_its_time(tmp_path):
    bom = "parent,component,quantity,valid_from\nframe,tube,2.5,\ncart,frame,2,\n"
    bom += "cart,wheel,3,2020-01-01\ncart,wheel,4,2024-01-01\ncart,wheel,6,2030-01-01\n"
    result = run_network(tmp_path, bom=bom)
    assert result.total_cost == pytest.approx(CART_COST)
    assert "replaced_line" in codes(result, "warning")
    assert not codes(run_network(tmp_path, 'repeated_bom_lines = "once"', bom=bom), "warning")


def test_a_recipe_may_take_some_of_its_own_product_but_not_all(tmp_path):
    bom = "parent,component,quantity\nframe,tube,2\nframe,frame,{}\ncart,frame,2\ncart,wheel,4\n"
    stages = CART["stages"].replace("frame,6", "frame,4.8")
    assert run_network(tmp_path, bom=bom.format(0.2), stages=stages).total_cost == pytest.approx(CART_COST)
    assert "frame" in str(faults_of(tmp_path, bom=bom.format(1))[0])


def test_fold_case_holds_across_tables(tmp_path):
    bom = CART["bom"].replace("cart,wheel", "CART,Wheel")
    result = run_network(tmp_path, "fold_case = true", bom=bom)
    assert result.total_cost == pytest.approx(CART_COST)
    assert set(by_stage(result).index) == {"cart", "frame", "tube", "wheel"}


@pytest.mark.parametrize("text", ["", "\n\n", "\ufeff", "stage,date,quantity\n"])
def test_an_empty_history_is_named_as_the_cause(tmp_path, text):
    first, *_ = faults_of(tmp_path, stages=CART["stages"].replace("40,12", ","), demand=text)
    assert (first.file, "empty" in first.message) == ("demand.csv", True)


def test_a_bom_that_was_left_out_of_the_export_is_not_taken_for_none(tmp_path):
    assert "no_demand" in codes(run_network(tmp_path, bom=None), "warning")
