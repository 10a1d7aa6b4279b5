"""Columns that no mapping names: read where their meaning is certain, else warned of, unless harmless."""

import pytest

from tests.tasks.extracts.reading import read, rows

TABLES = {
    "bom": [
        "parent,component,quantity",
        *("pump,motor,1", "pump,seal,2", "pump,bolt,8", "fan,motor,1", "fan,blade,3", "fan,bolt,4"),
    ],
    "stages": ["stage,cost,lead_time", *(f"part{n},5,{n + 1}" for n in range(6))],
    "demand": ["stage,date,quantity", *(f"pump,2025-03-{day:02},{day}" for day in range(1, 25))],
    "receipts": [
        "stage,order_date,receipt_date,quantity",
        *(f"motor,2025-01-{day:02},2025-02-{day:02},{day}" for day in range(1, 25)),
    ],
}


def with_column(folder, table, header, values, toml=""):
    """`values` are repeated down the column."""
    first, *lines = TABLES[table]
    values = values.split("|")
    text = [f"{first},{header}", *(f"{line},{values[n % len(values)]}" for n, line in enumerate(lines))]
    return read(folder, table, "\n".join(text) + "\n", toml)


def warnings(extract):
    assert extract.faults == []
    return [each for each in extract.findings if each.code == "unread_column" and each.severity != "info"]


@pytest.mark.parametrize(
    ("table", "header", "values"),
    [
        ("demand", "Belegart", "TA|TA|AG"),
        ("demand", "BWART", "601|601|261"),
        ("demand", "Tipo de documento", "Factura|Pedido"),
        ("demand", "Tila", "Valmis|Valmis|Luonnos"),
        ("demand", "Xq7", "A|A|A|C"),
        ("demand", "Order status", "Shipped|Shipped|Quotation"),
        ("demand", "Phase", "Done|Done|Cancelled"),
        ("demand", "Jedinica", "kg|kg|box"),
        ("demand", "WERKS", "1000|2000"),
        ("receipts", "SHKZG", "S|S|H"),
        ("receipts", "Rodzaj dokumentu", "PZ|PZ|MM"),
        ("bom", "Yield", "0.9|1"),
        ("bom", "Schwund", "0|0.05"),
        ("bom", "Merma %", "3|0"),
        ("bom", "Alternative BOM", "1|1|2"),
        ("bom", "Substitute for", "|G1|G1"),
        ("bom", "Priorité", "1|1|2"),
        ("bom", "Quota", "60|40|100"),
        ("bom", "Fixed quantity", "||X"),
        ("bom", "Is Phantom", "no|no|yes"),
        ("bom", "Losgröße", "50|50|50|20|20|20"),
        ("bom", "Käytössä", "true|true|false"),
        ("stages", "Stocked", "Y|Y|N"),
        ("stages", "Zeiteinheit", "Tage|Wochen"),
        ("stages", "Item status", "Active|Active|Obsolete"),
        ("stages", "Kind", "Buy|Make|Phantom"),
    ],
)
def test_a_column_that_may_change_the_meaning_is_warned_of_until_it_is_dealt_with(
    tmp_path, table, header, values
):
    (warning,) = warnings(with_column(tmp_path, table, header, values))
    assert warning.column == header
    assert values.split("|")[-1] in warning.message
    assert "%" in warning.message
    assert not warnings(with_column(tmp_path, table, header, values, f'[{table}]\nignore = ["{header}"]'))
    if warning.value:
        assert warning.value in warning.remedy
        pasted = with_column(tmp_path, table, header, values, f"[{table}]\n{warning.value}")
        assert not [each for each in pasted.findings if each.code == "unread_column"]


@pytest.mark.parametrize(
    ("table", "header", "values"),
    [
        ("demand", "Region", "North|South|East"),
        ("demand", "Verkaufsgebiet", "A|B"),
        ("demand", "Obszar", "North|West"),
        ("demand", "State", "TX|CA|WI"),
        ("demand", "Order no", "1|2|3"),
        ("demand", "Sales rep", "A1|B2"),
        ("demand", "Status", "Shipped|Invoiced|Open"),
        ("demand", "Payment status", "Paid|Draft"),
        ("demand", "Description", "Pump|Large pump"),
        ("demand", "Document type", "Order"),
        ("demand", "UoM", "PCS"),
        ("receipts", "Buyer", "P01|P02"),
        ("receipts", "PO line", "10|20"),
        ("bom", "Position", "10|20|30"),
        ("bom", "Description", "Motor|Seal|Bolt"),
        ("bom", "Yield", "1"),
        ("bom", "Active", "1"),
        ("bom", "Revision", "A|A|A|C|C|C"),
        ("bom", "Operation", "10|10|20"),
        ("stages", "ABC class", "A|B|C"),
        ("stages", "Colour", "red|blue"),
        ("stages", "Procurement type", "E|F"),
        ("stages", "Weight unit", "kg|g"),
    ],
)
def test_a_harmless_column_is_quiet_and_changes_nothing(tmp_path, table, header, values):
    extract = with_column(tmp_path, table, header, values)
    assert not warnings(extract)
    assert len(extract.frame) == len(TABLES[table]) - 1


@pytest.mark.parametrize(
    ("table", "header", "values"),
    [
        ("demand", "Auftragsstatus", "Geliefert|Geliefert|Storniert"),
        ("demand", "Estado", "Entregado|Entregado|Anulado"),
        ("demand", "Is cancelled", "0|0|1"),
        ("receipts", "State", "done|done|cancel"),
        ("receipts", "LOEKZ", "||X"),
        ("bom", "Aktiv", "ja|ja|nein"),
        ("bom", "Disabled", "false|false|true"),
    ],
)
def test_rows_that_plainly_do_not_count_are_left_out(tmp_path, table, header, values):
    everything = rows(with_column(tmp_path, table, header, values, f'{table}.ignore = ["{header}"]'), "row")
    extract = with_column(tmp_path, table, header, values)
    assert rows(extract, "row") == [row for number, row in enumerate(everything) if number % 3 < 2]
    assert {"read_by_meaning", "filtered_row"} <= {each.code for each in extract.findings}
    assert not warnings(extract)


def test_cancellations_that_reverse_a_line_are_not_dropped_unasked(tmp_path):
    lines = "stage,date,quantity,Status\npump,2025-03-01,5,Posted\npump,2025-03-02,-5,Cancelled\n"
    extract = read(tmp_path, "demand", lines)
    assert rows(extract, "quantity") == [5, -5]
    assert warnings(extract)


@pytest.mark.parametrize(
    ("header", "values", "days"),
    [("lead_time_uom", "D|W", [1, 14, 3, 28, 5, 42]), ("Lead time in", "Wochen", [7, 14, 21, 28, 35, 42])],
)
def test_a_unit_of_the_lead_time_is_applied(tmp_path, header, values, days):
    assert rows(with_column(tmp_path, "stages", header, values), "lead_time") == days


def test_a_unit_of_measure_is_read_in_any_table(tmp_path):
    for table in TABLES:
        assert rows(with_column(tmp_path, table, "Einheit", "KG"), "unit")[0] == "KG"


def test_only_the_last_version_of_a_bom_counts_but_parts_may_have_versions_of_their_own(tmp_path):
    def kept(*lines):
        return rows(
            read(tmp_path, "bom", "\n".join(["parent,component,quantity,Wersja", *lines])), "quantity"
        )

    assert kept("a,x,1,v9", "a,y,2,v9", "a,x,3,v10", "b,x,4,v1") == [3, 4]
    assert kept("a,x,1,A", "a,y,2,C", "a,z,3,B") == [1, 2, 3]


def test_versions_under_an_unknown_header_are_seen_by_their_likeness(tmp_path):
    lines = "parent,component,quantity,Muunnos\na,x,1,K\na,y,2,K\na,x,1,L\na,y,3,L\n"
    (warning,) = warnings(read(tmp_path, "bom", lines))
    assert "added up" in warning.message


def test_a_number_on_the_first_line_of_each_bom_may_be_its_batch(tmp_path):
    lines = "parent,Erä,component,quantity\nsoap,100,oil,70\n,,lye,30\nbalm,20,oil,5\n,,wax,15\n"
    (warning,) = warnings(read(tmp_path, "bom", lines))
    assert rows(read(tmp_path, "bom", lines, f"[bom]\n{warning.value}"), "parent_quantity") == [
        100,
        100,
        20,
        20,
    ]


def test_the_status_of_a_joined_order_counts_for_its_lines(tmp_path):
    files = {
        "demand.csv": "Order,stage,quantity\n1,pump,5\n2,pump,7\n",
        "orders.csv": "Order,date,Status\n1,2025-03-01,Shipped\n2,2025-03-02,Cancelled\n",
    }
    toml = 'demand.join = { file = "orders.csv", on = "Order" }'
    assert rows(read(tmp_path, "demand", files, toml), "quantity") == [5]
