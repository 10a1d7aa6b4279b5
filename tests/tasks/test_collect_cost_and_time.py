from datetime import date, timedelta

import pytest

from tests.networks import CART, CART_COST, by_stage, codes, faults_of, run_network

AS_OF = "as_of = 2025-07-01\n"
HEAD = "stage,order_date,receipt_date,quantity,amount\n"
UNTYPED = CART["stages"].replace("tube,3,9", "tube,,")


def receipt(days, quantity=10, price=3, day=0, stage="tube"):
    received = date(2025, 6, 1) + timedelta(day)
    return f"{stage},{received - timedelta(days)},{received},{quantity},{quantity * price}\n"


def tube(tmp_path, receipts, settings="", stages=UNTYPED, **tables):
    result = run_network(
        tmp_path, AS_OF + settings, stages=stages, receipts=HEAD + "".join(receipts), **tables
    )
    return by_stage(result, "stage_costs").loc["tube"], result


def test_cost_and_lead_time_are_weighted_by_quantity(tmp_path):
    costs, result = tube(tmp_path, [receipt(6, 30, 2), receipt(18, 10, 6)])
    assert (costs["cost"], costs["lead_time"], costs["lead_time_std"]) == (3, 9, 0)
    assert result.total_cost == pytest.approx(CART_COST)
    assert codes(result, "warning") == {"few_receipts"}


def test_enough_receipts_give_their_own_distribution(tmp_path):
    receipts = [receipt(days, day=day) for day, days in enumerate([8, 8, 8, 8, 13])]
    costs, _ = tube(tmp_path, receipts, 'lead_time_demand = "normal"')
    assert (costs["lead_time"], costs["lead_time_std"], costs["variability_source"]) == (9, 2, "receipts")
    assert (list(costs["lead_time_days"]), list(costs["lead_time_probability"])) == ([8, 13], [0.8, 0.2])
    costs, result = tube(tmp_path, receipts, "lead_time_variability = false")
    assert (costs["lead_time_std"], result.total_cost) == (0, pytest.approx(CART_COST))


def test_typed_values_win_and_a_large_difference_is_noted(tmp_path):
    costs, result = tube(tmp_path, [receipt(30, price=9, day=day) for day in range(5)], stages=CART["stages"])
    assert (costs["cost"], costs["cost_source"], costs["lead_time"]) == (3, "stages", 9)
    assert codes(result, "warning") == {"cost_differs", "lead_time_differs"}


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("extra", "code", "rows"),
    [
        ([receipt(-3)], "receipt_before_order", [7]),
        ([receipt(20, price=-1)], "negative_amount", [7]),
        ([receipt(20, quantity=0)], "zero_quantity", [7]),
        ([receipt(20, quantity=7), receipt(21, quantity=-7, day=1)], "cancelled_line", [7, 8]),
        ([receipt(20, quantity=-1)], "return", [7]),
        ([receipt(20, stage="pipe")], "unknown_item", [7]),
        ([receipt(20, day=-200)], "before_window", [7]),
        ([receipt(7305)], "stray_date", [7]),
        (["tube,1970-01-01,2025-06-02,10,30\n"] * 3, "stray_date", [7, 8, 9]),
        (["tube,2026-01-02,2099-12-31,10,30\n"] * 3, "open_order", [7, 8, 9]),
        (
            [receipt(20, price=300), receipt(20, quantity=-10, price=300)],
            "cancelled_line",
            [7, 8],
        ),
    ],
)
def test_a_line_that_does_not_count_is_a_finding_with_its_row(extra, code, rows, tmp_path):
    costs, result = tube(tmp_path, [*(receipt(9, day=day) for day in range(5)), *extra], "history_days = 100")
    assert (costs["cost"], costs["lead_time"]) == (3, 9)
    (finding,) = result.table("findings").itertuples()
    assert (finding.code, finding.file, list(finding.rows), finding.set_aside) == (
        code,
        "receipts.csv",
        rows,
        True,
    )


def test_a_stage_with_only_old_receipts_uses_them_with_a_warning(tmp_path):
    costs, result = tube(
        tmp_path, [receipt(9, day=-200), receipt(5, price=8, stage="wheel")], "history_days = 100"
    )
    assert costs["lead_time"] == 9
    assert "stale_receipts" in codes(result, "warning")


def test_a_reversal_cancels_the_receipt_with_its_price(tmp_path):
    costs, _ = tube(tmp_path, [receipt(9, price=300), receipt(9, quantity=-10, price=300), receipt(9)])
    assert costs["cost"] == 3


def test_a_part_last_bought_years_ago_keeps_its_receipt(tmp_path):
    recent = [receipt(5, price=8, day=day, stage="wheel") for day in range(25)]
    costs, result = tube(tmp_path, [receipt(9, day=-2000), *recent])
    assert (costs["cost"], costs["lead_time"]) == (3, 9)
    assert "stale_receipts" in codes(result, "warning")


@pytest.mark.parametrize(("price", "warned"), [(6, False), (13.5, True)])
def test_a_work_order_that_may_include_its_components_is_a_warning(price, warned, tmp_path):
    stages = CART["stages"].replace("frame,6", "frame,")
    _, result = tube(tmp_path, [receipt(2, price=price, stage="frame")], stages=stages)
    assert ("cost_above_parts" in codes(result)) == warned


def test_an_amount_at_odds_with_the_unit_cost_is_a_warning(tmp_path):
    receipts = HEAD.replace("\n", ",unit_cost\n") + "tube,2025-06-01,2025-06-10,10,30,300\n"
    result = run_network(tmp_path, AS_OF, stages=UNTYPED, receipts=receipts)
    assert result.total_cost == pytest.approx(CART_COST)
    assert "price_conflict" in codes(result, "warning")


def test_money_without_a_quantity_is_a_warning(tmp_path):
    _, result = tube(tmp_path, [receipt(9), "tube,2025-06-01,2025-06-10,0,25\n"])
    assert "zero_quantity" in codes(result, "warning")


def test_an_item_bought_by_the_box_and_sold_by_the_piece_needs_a_unit(tmp_path):
    tables = {
        "bom": "",
        "receipts": HEAD.replace("\n", ",unit\n") + "A,2025-06-01,2025-06-10,1,50,BOX\n",
        "demand": "stage,date,quantity,unit\nA,2025-06-01,3,EA\nA,2025-06-02,5,EA\n",
    }
    settings = AS_OF + '[units]\nBOX = "25 EA"'
    (fault,) = faults_of(tmp_path, settings, stages="stage\nA\n", **tables)
    assert "in EA here, but in BOX" in fault.message
    result = run_network(tmp_path, settings, stages="stage,unit\nA,EA\n", **tables)
    assert result.table("stage_costs")["cost"].tolist() == [2]


def test_a_name_in_a_misread_encoding_is_traced_to_that(tmp_path):
    misread = "Łoś".encode("cp1250").decode("cp1252")
    tables = {"bom": CART["bom"].replace("tube", misread), "stages": CART["stages"].replace("tube", "Łoś")}
    assert "set `encoding`" in faults_of(tmp_path, **tables)[0].remedy


def test_unit_cost_stands_in_for_the_amount(tmp_path):
    receipts = "stage,order_date,receipt_date,quantity,unit_cost\n"
    receipts += "tube,2025-06-01,2025-06-10,30,2\ntube,2025-06-02,2025-06-11,10,6\n"
    assert run_network(tmp_path, AS_OF, stages=UNTYPED, receipts=receipts).total_cost == pytest.approx(
        CART_COST
    )


def test_a_unit_value_is_not_rolled_up_again(tmp_path):
    stages = "stage,unit_value,lead_time,demand_mean,demand_std\n"
    stages += "tube,3,9,,\nwheel,8,5,,\nframe,13.5,2,,\ncart,69,1,40,12\n"
    result = run_network(tmp_path, stages=stages)
    assert result.total_cost == pytest.approx(CART_COST)
    assert by_stage(result, "stage_costs")["cost"].to_dict() == {
        "cart": 10,
        "frame": 6,
        "tube": 3,
        "wheel": 8,
    }
    assert codes(run_network(tmp_path, stages=stages.replace("69", "20"))) == {"value_below_parts"}


def test_a_table_of_lead_times_wins_where_the_spread_counts(tmp_path):
    table = "stage,days,probability\ntube,10,0.5\ntube,14,0.5\n"
    result = run_network(tmp_path, lead_times=table)
    assert by_stage(result, "stage_costs").loc["tube", ["lead_time", "lead_time_std"]].tolist() == [12, 2]
    assert codes(result) == {"lead_time_conflict"}
    fixed = run_network(tmp_path, "lead_time_variability = false", lead_times=table)
    assert fixed.total_cost == pytest.approx(CART_COST)


def test_probabilities_must_add_up(tmp_path):
    (fault,) = faults_of(tmp_path, lead_times="stage,days,probability\ntube,10,0.5\ntube,14,0.3\n")
    assert (fault.file, fault.row) == ("lead_times.csv", 2)
    assert "0.8" in fault.message


def test_a_misspelt_part_is_traced_to_its_bom_line(tmp_path):
    faults = faults_of(tmp_path, bom=CART["bom"].replace("wheel", "weel"))
    assert {(fault.file, fault.row) for fault in faults} == {("bom.csv", 4)}
    assert "Did you mean 'wheel'?" in faults[0].remedy


def test_a_part_without_value_is_a_warning(tmp_path):
    findings = run_network(tmp_path, stages=CART["stages"].replace("wheel,8", "wheel,0")).table("findings")
    assert findings[["code", "stage", "row"]].to_numpy().tolist() == [["zero_cost", "wheel", 3]]
