"""Figures whose meaning depends on another column, on their header's words or on the other rows."""

import pytest

from safetystock.tasks.extracts.proposal.propose import propose_mapping
from tests.tasks.extracts.reading import faults, found, read, rows, write
from tests.tasks.extracts.test_propose import proposed

RECEIPT = "stage,order_date,receipt_date,quantity"


def warned(extract):
    return {each.column for each in extract.findings if each.severity == "warning"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Material,Standard price,Price unit\na,250,100\nb,3,1", [2.5, 3]),
        ("Item number,Unit cost,Price quantity\na,250,1000\nb,3,0", [0.25, 3]),
        ("Artikel;Standardpreis;Preiseinheit\na;250,50;10\nb;3,00;", [25.05, 3]),
        ("Item,Standard cost,Cost per\na,250,100", [2.5]),
        ("Item,Standard cost (per 1000)\na,250", [0.25]),
        ("MATNR,VPRSV,STPRS,VERPR,PEINH\na,V,12,300,10\nb,S,8,9,1", [30, 8]),
        ("Material;Preissteuerung;Standardpreis;Gleitender Preis\na;V;1,50;2,50\nb;S;8,00;9,00", [2.5, 8]),
        ("No.,Costing Method,Standard Cost,Unit Cost\na,FIFO,0,7\nb,Standard,8,8", [7, 8]),
    ],
)
def test_the_value_of_one_unit(tmp_path, text, values):
    assert rows(proposed(tmp_path, {"materials.csv": text})("stages"), "unit_value") == pytest.approx(values)


@pytest.mark.parametrize(
    ("headers", "cells", "price"),
    [("Net price,Price unit", "430,10", 43), ("price_unit", "12.5", 12.5), ("Price unit", "100", None)],
)
def test_a_price_unit_is_a_divisor_or_the_price(tmp_path, headers, cells, price):
    text = f"Material,PO date,Posting date,Quantity,{headers}\na,2025-01-06,2025-02-05,9,{cells}\n"
    receipts = proposed(tmp_path, {"bom.csv": "", "receipts.csv": text})("receipts")
    assert rows(receipts, "unit_cost") == [price]
    assert ("Unsure" in propose_mapping(tmp_path)) == (price != 43)


@pytest.mark.parametrize(
    ("price", "pack", "cost", "is_warned"),
    [
        ("Case price", "Units per case", 18, False),
        ("Preis je VPE", "VPE", 18, False),
        ("Unit price", "Pack size", 108, False),
        ("Price", "Pack Quantity", 108, True),
    ],
)
def test_a_price_by_the_pack(tmp_path, price, pack, cost, is_warned):
    text = f"stage,supplier,{price},{pack}\na,S,108,6\n"
    sources = read(tmp_path, "sources", text, f'[sources.columns]\ncost = "{price}"')
    assert rows(sources, "cost") == [cost]
    assert (pack in warned(sources)) == is_warned


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("MATNR,STPRS,DZEIT\na,1,10", [14]),
        ("MATNR,STPRS,DZEIT,WEBAZ\na,1,10,5", [21]),
        ("MATNR,STPRS,BESKZ,PLIFZ,DZEIT,WEBAZ\na,1,F,14,0,5\nb,1,E,99,10,0", [21, 14]),
        ("Material,Standard price,Planned Deliv. Time,GR processing time\na,1,14,5\nb,1,,5", [21, None]),
        ("Item,Unit cost,Lead time (business days)\na,1,20", [28]),
    ],
)
def test_lead_times_in_working_days(tmp_path, text, days):
    stages = proposed(tmp_path, {"items.csv": text})("stages")
    assert rows(stages, "lead_time") == pytest.approx(days)
    assert "working days" in propose_mapping(tmp_path)


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("MATNR,ERDAT,KWMENG,MEINS,VRKME,UMVKZ,UMVKN", "3,ST,KAR,12,1", (36, "ST")),
        ("MATNR,FKDAT,FKIMG,MEINS,VRKME", "3,ST,KAR", (3, "KAR")),
        ("MATNR,WADAT_IST,LGMNG,MEINS,VRKME,UMVKZ,UMVKN", "36,ST,KAR,12,1", (36, "ST")),
        ("item_code,transaction_date,qty,uom,conversion_factor,stock_uom", "3,Box,12,Nos", (36, "NOS")),
        ("No.,Shipment Date,Quantity,Unit of Measure Code,Qty. per Unit of Measure", "3,BOX,12", (36, None)),
        (
            "Item No.,Posting Date,Quantity,Unit of Measure Code,Qty. per Unit of Measure,Entry Type",
            "36,BOX,12,Sale",
            (36, None),
        ),
    ],
)
def test_sales_in_another_unit(tmp_path, headers, cells, expected):
    demand = proposed(tmp_path, {"bom.csv": "", "sales.csv": f"{headers}\na,2025-05-01,{cells}\n"})("demand")
    assert rows(demand, "quantity", "unit") == [expected]


def test_a_mapping_that_pairs_the_sales_quantity_with_the_base_unit_is_warned_of(tmp_path):
    text = "stage,date,KWMENG,MEINS,VRKME\na,2025-05-01,3,ST,KAR\n"
    demand = read(tmp_path, "demand", text, '[demand.columns]\nquantity = "KWMENG"\nunit = "MEINS"')
    assert warned(demand) == {"VRKME"}


@pytest.mark.parametrize(
    ("receipts", "orders"),
    [
        ("Material,Purchase Order,Document Date,Posting Date,Quantity", "Purchase Order,PO Date"),
        ("Material,Bestellung,Belegdatum,Buchungsdatum,Menge", "Bestellung,Belegdatum"),
        ("Item,Order No.,Creation Date,Received Date,Qty", "Order No.,Order Date"),
    ],
)
def test_a_receipts_own_date_is_not_the_orders(tmp_path, receipts, orders):
    files = {"bom.csv": "", "receipts.csv": f"{receipts}\na,45,2025-02-04,2025-02-05,9\n"}
    write(tmp_path, files)
    assert "# order_date =" in propose_mapping(tmp_path)
    table = proposed(tmp_path, {"heads.csv": f"{orders}\n45,2025-01-06\n"})
    assert rows(table("receipts"), "order_date") == ["2025-01-06"]


def test_the_document_date_of_an_order_is_taken_with_a_doubt(tmp_path):
    text = "Item,Document Date,Posting Date,Qty\na,2025-01-06,2025-02-05,9\n"
    receipts = proposed(tmp_path, {"bom.csv": "", "purchases.csv": text})("receipts")
    assert rows(receipts, "order_date") == ["2025-01-06"]
    assert "Unsure: Document Date" in propose_mapping(tmp_path)


@pytest.mark.parametrize("key", ["article_id", "SKU code", "widget_no"])
def test_a_key_that_files_share_names_the_stage(tmp_path, key):
    files = {
        "master.csv": f"{key},cost_each,lead_time\na,18,14\n",
        "sales.csv": f"{key},date,qty\na,2025-05-06,9\n",
    }
    table = proposed(tmp_path, files)
    assert rows(table("stages"), "stage", "cost") == [("a", 18)]
    assert rows(table("demand"), "stage", "quantity") == [("a", 9)]


@pytest.mark.parametrize(
    "text",
    [
        "Sku,Jan 2025,Feb 2025,Unit cost,Lead time\na,5,6,18,14\n",
        "Artikel;Standardpreis;Lieferzeit;Absatz 01.2025;Absatz 02.2025\na;18;14;5;6\n",
        "Item,Date,Qty,Unit cost,Lead time\na,2025-01-01,5,18,14\na,2025-02-01,6,18,14\n",
    ],
)
def test_one_sheet_is_both_the_stages_and_the_demand(tmp_path, text):
    table = proposed(tmp_path, {"planning.csv": text})
    assert set(rows(table("stages"), "unit_value", "lead_time")) == {(18, 14)}
    assert rows(table("demand"), "date", "quantity") == [("2025-01-01", 5), ("2025-02-01", 6)]


@pytest.mark.parametrize(
    ("headers", "cells", "date"),
    [
        ("Year,Month", "2025,3", "2025-03-01"),
        ("Monat,Jahr", "März,2025", "2025-03-01"),
        ("Year,Week", "2025,3", "2025-01-13"),
        ("Año,Trimestre", "2025,3", "2025-07-01"),
        ("Year,Month,Day", "2025,3,4", "2025-03-04"),
    ],
)
def test_a_date_in_several_columns(tmp_path, headers, cells, date):
    table = proposed(tmp_path, {"bom.csv": "", "sales.csv": f"Item,{headers},Quantity\na,{cells},5\n"})
    assert rows(table("demand"), "date") == [date]


@pytest.mark.parametrize(
    ("headers", "dates"),
    [
        ("Sold July 2025,Sold August 2025", ["2025-07-01", "2025-08-01"]),
        ("M 07.2025,M 08.2025", ["2025-07-01", "2025-08-01"]),
        ("07/25,08/25", ["2025-07-01", "2025-08-01"]),
        ("25-12,26-01", ["2025-12-01", "2026-01-01"]),
        ("2025-07 (pcs),2025-08 (pcs)", ["2025-07-01", "2025-08-01"]),
        ("Ventes juil. 2025,Ventes août 2025", ["2025-07-01", "2025-08-01"]),
        ("Fcst_Jul_25,Fcst_Aug_25", ["2025-07-01", "2025-08-01"]),
        ("Plan KW 07.2025,Plan KW 08.2025", ["2025-02-10", "2025-02-17"]),
        ("W/E 2025-07-06,W/E 2025-07-13", ["2025-06-30", "2025-07-07"]),
        ("Week ending 13 Jul 2025,Week ending 20 Jul 2025", ["2025-07-07", "2025-07-14"]),
    ],
)
def test_periods_with_words(tmp_path, headers, dates):
    assert rows(read(tmp_path, "forecast", f"stage,{headers}\na,1,2\n"), "date") == dates


@pytest.mark.parametrize(
    "headers",
    [
        "Sold Jul 2025,Sold Aug 2025,Revenue Jul 2025,Revenue Aug 2025",
        "Sem 07.2025,Sem 08.2025,Sem 09.2025,Sem 10.2025",
        "01/07,02/07,03/07,04/07",
    ],
)
def test_periods_that_could_be_others_are_refused(tmp_path, headers):
    assert "date is missing" in faults(read(tmp_path, "forecast", f"stage,{headers}\na,1,2,3,4\n"))


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Week ending", "2025-06-30"),
        ("Fin de semaine", "2025-06-30"),
        ("WeekEndDate", "2025-06-30"),
        ("Week", "2025-07-06"),
    ],
)
def test_a_week_that_is_dated_by_its_end(tmp_path, header, first):
    text = f"stage,{header},quantity\na,2025-07-06,1\na,2025-07-13,2\n"
    assert rows(read(tmp_path, "demand", text, f'[demand.columns]\ndate = "{header}"'), "date")[0] == first


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("stage,2025-09,2025-Q4\na,1,3", ["2025-09-30", "2025-12-31"]),
        ("stage,2025-W39,Oct 2025,Q1 2026\na,1,3,9", ["2025-09-28", "2025-10-31", "2026-03-31"]),
        ("stage,Jul 2025,Aug 2025,Sep 2025,Q3 2025\na,1,1,1,3", [None] * 3),
        ("stage,date,Gültig bis,quantity\na,01.09.2025,31.12.2025,4", ["2025-12-31"]),
        ("stage,date,Period End,quantity\na,2025-09-01,2025-12-31,4", ["2025-12-31"]),
    ],
)
def test_the_last_day_of_a_forecast(tmp_path, text, ends):
    assert rows(read(tmp_path, "forecast", text), "end_date") == ends


@pytest.mark.parametrize(
    ("header", "sale", "other", "quantities"),
    [
        ("Net amount", "30", "-60", [1, 1, -2]),
        ("Nettowert", "30.00", "60.00-", [1, 1, -2]),
        ("Line Total (USD)", "$30", "($60)", [1, 1, -2]),
        ("Valore netto", "30", "-60", [1, 1, -2]),
        ("Margin", "30", "-60", [1, 1, 2]),
        ("Amount", "-30", "-60", [1, 1, 2]),
        ("Delivered By Supplier", "0", "1", [1, 1]),
        ("Supplier delivers to Customer", "0", "1", [1, 1]),
        ("Drop Shipment", "No", "Yes", [1, 1]),
        ("Route", "", "Dropship", [1, 1]),
        ("PSTYV", "TAN", "TAS", [1, 1]),
        ("DELIVERYTYPE", "Stock", "Direct delivery", [1, 1]),
    ],
)
def test_lines_that_are_no_sales(tmp_path, header, sale, other, quantities):
    text = f"stage,date,quantity,{header}\n" + f"a,2025-05-01,1,{sale}\n" * 2 + f"a,2025-05-03,2,{other}\n"
    assert rows(read(tmp_path, "demand", text), "quantity") == quantities


@pytest.mark.parametrize(
    ("header", "done", "waiting"),
    [("Status", "Delivered", "Open"), ("ELIKZ", "X", ""), ("Etat", "Reçu", "Confirmé")],
)
def test_a_delivered_order_without_a_date_is_not_open(tmp_path, header, done, waiting):
    lines = f"a,2025-01-01,2025-01-09,1,{done}\na,2025-02-01,,1,{done}\na,2025-03-01,,1,{waiting}\n"
    receipts = read(tmp_path, "receipts", f"{RECEIPT},{header}\n{lines}")
    assert receipts.open_orders["row"].tolist() == [4]
    assert found(receipts, "filtered_row") == [3]


def test_a_blocked_line_of_sap_counts_and_a_deleted_one_does_not(tmp_path):
    lines = "".join(f"a,{n},2026-01-09,{mark}\n" for n, mark in enumerate(["", "L", "S"], 1))
    orders = read(tmp_path, "open_orders", f"stage,quantity,due_date,LOEKZ\n{lines}")
    assert rows(orders, "quantity") == [1, 3]
    assert warned(orders) == {"LOEKZ"}


def by_site(header="site", **sites):
    lines = (
        f"a,{site},2025-05-{day:02},{sold}" for site, own in sites.items() for day, sold in enumerate(own, 1)
    )
    return "\n".join([f"stage,{header},date,quantity", *lines])


A, B, C = [5, 9, 2, 7, 4, 8, 3, 12], [1, 3, 9, 2, 11, 7, 3, 4], [6, 1, 1, 9, 2, 5, 14, 2]


def summed(*parts):
    return [sum(each) for each in zip(*parts, strict=True)]


@pytest.mark.parametrize(
    ("text", "total"),
    [
        (by_site(A=A, B=B, Group=summed(A, B)), sum(A + B)),
        (by_site(A=A, B=B, C=C, North=summed(A, B), Firm=summed(A, B, C)), sum(A + B + C)),
        (by_site("Warehouse", A=A, B=B, Group=summed(A, B)), sum(A + B)),
        (by_site("customer", A=[1], B=[2], Gesamt=[3]), 3),
        (by_site("customer", A=[1], B=[2], Total=[9]), 12),
        (by_site(A=[1] * 8, B=[2] * 8, C=[3] * 8), 48),
        (by_site(A=A, B=A, C=summed(A, A)), 4 * sum(A)),
    ],
    ids=["group", "nested", "unread", "named", "a firm called Total", "flat", "proportional"],
)
def test_a_sum_of_sites_is_no_site(tmp_path, text, total):
    assert sum(rows(read(tmp_path, "demand", text), "quantity")) == total


@pytest.mark.parametrize(
    ("column", "text", "value"),
    [
        ("lead_time", "999", None),
        ("lead_time", "32767", None),
        ("lead_time", "8888", None),
        ("lead_time", "99", 99),
        ("lot_size", "9999999999.999", None),
        ("unit_value", "9999999.99", None),
        ("unit_value", "999.99", 999.99),
    ],
)
def test_placeholders_are_empty(tmp_path, column, text, value):
    stages = read(tmp_path, "stages", f"stage,{column}\na,{text}\n")
    assert rows(stages, column) == [value]
    assert found(stages, "placeholder") == [2] * (value is None)


def test_a_figure_of_all_nines_can_be_declared_real(tmp_path):
    stages = read(tmp_path, "stages", "stage,lead_time\na,999\n", "[stages]\nmultiply = { lead_time = 1 }")
    assert rows(stages, "lead_time") == [999]


def test_saps_percentages_are_shares_and_its_zeros_are_empty(tmp_path):
    bom = "MATNR,IDNRK,MENGE,ALPGR,EWAHR\na,b,1,,0\na,c,1,01,70\na,d,1,01,30\n"
    table = proposed(tmp_path, {"stpo.csv": bom, "marc.csv": "MATNR,PLIFZ,LGRAD\na,1,97.5\nb,1,0.0\n"})
    assert rows(table("bom"), "share") == [None, 0.7, 0.3]
    assert rows(table("stages"), "service_level") == [0.975, None]


def test_a_processing_time_is_added_or_refused_but_never_lost(tmp_path):
    text = 'stage,cost,lead_time,WEBAZ\na,2.50,14,5\nb,1,"1,200",0\n'
    assert rows(read(tmp_path, "stages", text), "lead_time")[0] == 21
    assert "WEBAZ" in faults(read(tmp_path, "stages", "stage,lead_time,WEBAZ\na,14,soon\n"))
