import random

import pytest

from tests.networks import CART, CART_COST, by_stage, codes, faults_of, run_network

HEAD = "parent,component,quantity"
LINES = "frame,tube,2.5\ncart,frame,2\ncart,wheel,4\n"


def arcs(result):
    return {(row.parent, row.component): row.quantity for row in result.table("gbom").itertuples()}


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("bom", "settings", "noted"),
    [
        (f"{HEAD}\ncart,frame,2\n,wheel,4\nframe,tube,2.5\n", "", "parent_from_above"),
        (f"{HEAD}\n,cart,1\n{LINES}", "", "product_line"),
        (f"{HEAD}\ncart,,\n,frame,2\n,wheel,4\nframe,,\n,tube,2.5\n", "", "product_line"),
        (f"{HEAD},parent_quantity\ncart,frame,20,10\n,wheel,40,\nframe,tube,2.5,\n", "", "parent_from_above"),
        (
            f"{HEAD}\nframe,tube,2.5\ncart,frame,2\ncart,wheel,1\n,wheel,3\n",
            'blank_parent="above"',
            "added_lines",
        ),
        (f"{HEAD}\nframe,tube,2.5\ncart,frame,2\ncart,wheel,2\ncart,wheel,2\n", "", "added_lines"),
        (f"{HEAD}\n{LINES}{LINES}", 'repeated_bom_lines = "once"', "repeated_line"),
        (f"{HEAD}\n{LINES}frame,wheel,0\n", "", "zero_quantity"),
        (f"{HEAD},scrap_rate\nframe,tube,2,20%\ncart,frame,2,\ncart,wheel,4,0\n", "", None),
        (
            f"{HEAD},scrap_rate\nframe,tube,2,.25\ncart,frame,2,\ncart,wheel,4,\n",
            'scrap_basis="required"',
            None,
        ),
        ("level,component,quantity\n1,cart,\n2,frame,2\n3,tube,2.5\n2,wheel,4\n", "", "product_line"),
        ("level,parent,component,quantity\n1,cart,frame,2\n2,frame,tube,2.5\n1,cart,wheel,4\n", "", None),
        ("level,parent,component,quantity\n1,cart,frame,2\n1,cart,wheel,4\n2,frame,tube,2.5\n", "", None),
        (
            "level,component,quantity\n0,cart,1\n1,frame,1\n2,tube,2.5\n1,wheel,4\n1,frame,1\n2,tube,2.5\n",
            "",
            "repeated_explosion",
        ),
        (
            "level,component,quantity,valid_to\n0,cart,1,\n1,old,1,2020-01-01\n2,rivet,8,\n1,frame,2,\n"
            "2,tube,2.5,\n1,wheel,4,\n",
            "",
            "under_invalid_line",
        ),
        (
            f"{HEAD},valid_from,valid_to\nframe,tube,2.5,2025-06-30,2025-06-30\ncart,frame,2,,\ncart,wheel,4,,\n"
            "cart,wheel,9,,2025-06-29\ncart,wheel,7,2025-07-01,\n",
            "as_of = 2025-06-30",
            "future_line",
        ),
        (
            f"{HEAD},valid_from,valid_to\nframe,tube,2.5,,2025-06-30\ncart,frame,2,,99999999\n"
            "cart,wheel,3,2020-01-01,2025-06-30\ncart,wheel,4,2025-06-30,\n",
            "as_of = 2025-06-30",
            "expired_line",
        ),
        (f"level,{HEAD}\n1,cart,frame,2\n2,cart,tube,2.5\n1,cart,wheel,4\n", "", "parent_is_product"),
        (
            "level,component,quantity\n1,frame,2\n2,tube,2.5\n1,wheel,4\n",
            '[bom]\nconstants = { parent = "cart" }',
            "parent_is_product",
        ),
        (
            f"level,{HEAD}\n0,cart,cart,1\n1,cart,frame,2\n2,frame,tube,2.5\n1,cart,wheel,4\n",
            "",
            "product_line",
        ),
        ("level,component,quantity\n0,cart,1\n1,.frame,2\n2,..tube,2.5\n1,.wheel,4\n", "", "product_line"),
        (
            "level,component,quantity,parent_quantity\n0,cart,,10\n1,frame,20,\n2,tube,2.5,\n1,wheel,40,\n",
            "",
            "product_line",
        ),
        (
            f"{HEAD},parent_quantity\ncart,,,10\ncart,frame,20,\ncart,wheel,40,\nframe,tube,2.5,\n",
            "",
            "product_line",
        ),
        (
            f"{HEAD},valid_to\ncart,,,2020-01-01\n,frame,5,\ncart,,,\n,frame,2,\n,wheel,4,\nframe,,,\n,tube,2.5,\n",
            "",
            "expired_line",
        ),
        (f"{HEAD}\nNULL,cart,1\n{LINES}tube,NULL,NULL\n", "", "product_line"),
        (f"{HEAD}\n{LINES}cart,,4\n", "", "no_component"),
    ],
)
def test_ways_to_write_one_bom(bom, settings, noted, tmp_path):
    result = run_network(tmp_path, settings, bom=bom)
    assert arcs(result) == pytest.approx({("frame", "tube"): 2.5, ("cart", "frame"): 2, ("cart", "wheel"): 4})
    assert result.total_cost == pytest.approx(CART_COST)
    assert noted in codes(result) if noted else not codes(result)


@pytest.mark.parametrize(
    ("bom", "row", "mentions"),
    [
        (f"{HEAD}\nframe,tube,\ncart,frame,2\ncart,wheel,4\n", 2, "quantity"),
        (f"{HEAD}\nframe,tube,-1\ncart,frame,2\ncart,wheel,4\n", 2, "-1"),
        (f"{HEAD}\n{LINES}{LINES}", 5, "repeated_bom_lines"),
        (
            f"{HEAD}\ncart,frame,1\nframe,tube,2\ncart,wheel,4\nwheel,frame,1\nframe,tube,2\n",
            6,
            "repeated_bom_lines",
        ),
        (f"{HEAD}\nframe,tube,2.5\ncart,frame,2\ncart,wheel,1\n,wheel,3\n", 5, "blank_parent"),
        (f"{HEAD}\n{LINES}tube,tube,1\n", 5, "'tube' needs 'tube'"),
        (f"{HEAD},parent_quantity\nframe,tube,2.5,0\ncart,frame,2,1\ncart,wheel,4,1\n", 2, "parent_quantity"),
        (f"{HEAD},valid_to\ncart,wheel,4,2020-01-01\n", 2, "as_of"),
        ("level,component,quantity\n0,cart,1\n2,tube,5\n", 3, "no parent"),
        ("level,component,quantity\n1,frame,2\n2,tube,2.5\n1,wheel,4\n", 4, "names the product"),
        ("level,component,quantity\n0,cart,1\n1,frame,1\n2,tube,2\n1,frame,1\n2,tube,3\n", 6, "from row 4"),
    ],
)
def test_a_bom_that_could_be_misread_is_refused(bom, row, mentions, tmp_path):
    fault = faults_of(tmp_path, bom=bom)[0]
    assert (fault.file, fault.row) == ("bom.csv", row)
    assert mentions in str(fault)
    assert fault.remedy


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("stages", CART["stages"] + ",3,9,,\n"),
        ("customers", "stage,customer,max_service_time\ncart,,1\n"),
        ("customers", "stage,customer\n,shop\n"),
    ],
)
def test_a_row_without_its_identifier_is_one_fault(table, text, tmp_path):
    (fault,) = faults_of(tmp_path, **{table: text})
    assert "is missing" in fault.message


def test_a_bad_cell_is_one_fault(tmp_path):
    (fault,) = faults_of(tmp_path, bom=CART["bom"].replace("2.5", "some"))
    assert fault.value == "some"


def test_files_that_look_meant_for_a_table_are_not_passed_over_in_silence(tmp_path):
    meant = ["Demand (2).csv", "demand.json", "demands.csv", "receipts/march.zip"]
    (tmp_path / "network" / "receipts").mkdir(parents=True)
    for name in [*meant, "bombay.csv", "bom.md", "receipts/README.txt", "receipts/_SUCCESS"]:
        (tmp_path / "network" / name).write_text("x")
    findings = run_network(tmp_path).table("findings")
    assert findings[["code", "file"]].to_numpy().tolist() == [["unread_file", name] for name in meant]


def test_an_arc_lists_its_source_rows(tmp_path):
    gbom = run_network(
        tmp_path, bom=f"{HEAD}\ncart,wheel,3\nframe,tube,2.5\ncart,frame,2\ncart,wheel,1\n"
    ).table("gbom")
    assert [list(rows) for rows in gbom["rows"]] == [[4], [2, 5], [3]]


def test_a_bom_without_quantities_says_so(tmp_path):
    result = run_network(tmp_path, bom="parent,component\nframe,tube\ncart,frame\ncart,wheel\n")
    assert set(arcs(result).values()) == {1}
    assert codes(result, "warning") == {"no_quantities"}


def test_unconnected_items_need_no_bom_lines(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nA,10,4,50,5\nB,20,9,50,5\n"
    result = run_network(tmp_path, "safety_factor = 2", bom=f"{HEAD}\n", stages=stages)
    assert by_stage(result)["safety_stock"].tolist() == pytest.approx([20, 30])


def test_a_stage_listed_twice_is_merged_unless_the_rows_disagree(tmp_path):
    assert run_network(tmp_path, stages=CART["stages"] + "tube,3,,,\n").total_cost == pytest.approx(CART_COST)
    (fault,) = faults_of(tmp_path, stages=CART["stages"] + "tube,4,9,,\n")
    assert (fault.row, fault.column, fault.value) == (6, "cost", "4")
    assert "row 2 has 3" in fault.message


def test_each_customer_gets_a_stage_with_its_own_promise_and_target(tmp_path):
    customers = "stage,customer,max_service_time,safety_factor,demand_mean,demand_std\n"
    customers += "A,shop,0,2,10,3\nA,web,9,1,10,4\n"
    stages = "stage,cost,lead_time,holding_rate\nA,10,9,0.5\n"
    result = run_network(tmp_path, bom=f"{HEAD}\n", stages=stages, customers=customers)
    plan = by_stage(result)
    assert arcs(result) == {("A@shop", "A"): 1, ("A@web", "A"): 1}
    # The web's customers can wait out the lead time, so only the shop holds stock: 2 × 3 × √9.
    assert plan["safety_stock"].to_dict() == pytest.approx({"A": 0, "A@shop": 18, "A@web": 0})
    assert result.total_cost == pytest.approx(18 * 10 * 0.5)


def test_a_customer_of_an_unknown_item_is_refused_with_the_nearest_name(tmp_path):
    (fault,) = faults_of(tmp_path, customers="stage,customer\ncarts,shop\n")
    assert (fault.file, fault.row, fault.value) == ("customers.csv", 2, "carts")
    assert "'cart'" in fault.remedy


@pytest.mark.parametrize(
    ("targets", "refused"), [("0.95,1.64,", False), ("0.95,2,", True), ("0.95,,0.9", True)]
)
def test_two_targets_must_agree(targets, refused, tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,service_level,safety_factor,fill_rate\n"
    stages += f"A,1,4,9,5,{targets}\n"
    if refused:
        assert "one target" in faults_of(tmp_path, bom=f"{HEAD}\n", stages=stages)[0].remedy
    else:
        assert by_stage(run_network(tmp_path, bom=f"{HEAD}\n", stages=stages))["safety_stock"][
            "A"
        ] == pytest.approx(16.4)


@pytest.mark.many_runs
@pytest.mark.parametrize("seed", range(5))
def test_the_plan_does_not_depend_on_the_order_of_rows(seed, tmp_path):
    rng = random.Random(seed)
    bom = [
        f"s{rng.randrange(i)},s{i},{rng.choice([1, 0.1, 2.5])}"
        for i in range(1, 25)
        for _ in range(1 + i % 2)
    ]
    stages = [
        f"s{i},{rng.choice([0, 1, 1, 3])},{rng.randrange(4)},{'9,3' if i < 3 else ','}" for i in range(25)
    ]
    plans = []
    for _ in range(2):
        tables = {
            "bom": "\n".join([HEAD, *rng.sample(bom, len(bom))]),
            "stages": "\n".join(["stage,cost,lead_time,demand_mean,demand_std", *rng.sample(stages, 25)]),
        }
        plans.append(run_network(tmp_path, 'repeated_bom_lines = "add"', **tables).table("plan"))
    assert plans[0].equals(plans[1])
