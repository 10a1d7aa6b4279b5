"""Rows that belong together, rows of which one is preferred, and headers in two rows."""

import io

import openpyxl
import pytest

from tests.tasks.extracts.reading import faults, read, rows, workbook

NESTED = """parent,Freigabe,component,quantity
lamp,ja,shade,1
,,bulb,2
desk,nein,top,1
,,glass,1
desk,ja,top,1
,,leg,4
"""
INDENTED = """level,component,quantity,Use
0,lamp,1,y
1,old-arm,1,n
2,spring,2,y
3,wire,9,y
1,bulb,2,y
0,desk,1,n
1,top,1,y
"""


@pytest.mark.parametrize("toml", ['bom.keep.Freigabe = "ja"', 'bom.drop.Freigabe = "nein"'])
def test_a_filter_takes_or_leaves_a_whole_list(tmp_path, toml):
    expected = [("lamp", "shade"), ("lamp", "bulb"), ("desk", "top"), ("desk", "leg")]
    assert rows(read(tmp_path, "bom", NESTED, toml), "parent", "component") == expected


def test_dropping_a_first_line_leaves_its_list_with_its_parent(tmp_path):
    extract = read(tmp_path, "bom", NESTED, 'bom.drop = { component = "top", Freigabe = "nein" }')
    assert rows(extract, "parent", "component")[2:] == [("desk", "leg")]


@pytest.mark.parametrize("toml", ['bom.keep.Use = "y"', 'bom.drop.Use = "n"'])
def test_a_line_takes_those_indented_under_it_along(tmp_path, toml):
    assert rows(read(tmp_path, "bom", INDENTED, toml), "component") == ["lamp", "bulb"]


def test_the_lines_of_an_order_share_its_date_and_state(tmp_path):
    lines = "Order Date,Status,Order Lines/Product,Order Lines/Quantity\n"
    lines += "2025-03-01,Sales Order,lamp,1\n,,desk,2\n2025-03-02,Cancelled,lamp,3\n,,desk,4\n"
    toml = '[demand.columns]\nstage = "Order Lines/Product"\nquantity = "Order Lines/Quantity"\n'
    toml += 'date = "Order Date"'
    assert rows(read(tmp_path, "demand", lines, toml), "date", "quantity") == [
        ("2025-03-01", 1),
        ("2025-03-01", 2),
    ]


def test_a_parent_that_a_join_does_not_find_is_an_error(tmp_path):
    files = {"bom.csv": "STLNR,component,quantity\n1,bulb,2\n2,leg,4\n", "MAST.csv": "STLNR,parent\n1,lamp\n"}
    assert "row 3" in faults(read(tmp_path, "bom", files, 'bom.join = { file = "MAST.csv", on = "STLNR" }'))


@pytest.mark.parametrize(
    ("pick", "values", "expected"),
    [
        ("lowest", ["10", "9", "", ""], [2, 4]),
        ("highest", ["2024-12-31", "2025-01-02", "2023-01-01", "2020-01-01"], [2, 4]),
        ("highest", ["Z", "AA", "B", "A"], [2, 4]),
        ("highest", ["yes", "no", "no", "no"], [1, 4]),
    ],
)
def test_pick_takes_each_stages_best_row(tmp_path, pick, values, expected):
    lines = [f"{stage},{n},{value}" for n, (stage, value) in enumerate(zip("aaab", values, strict=True), 1)]
    extract = read(tmp_path, "stages", "\n".join(["stage,cost,By", *lines]), f'stages.pick.{pick} = "By"')
    assert rows(extract, "cost") == expected


def test_extract_takes_the_code_from_a_label_and_names_those_without_one(tmp_path):
    lines = "parent,component,quantity\nlamp,Linen shade (S-1),1\nlamp,bulb,2\n"
    extract = read(tmp_path, "bom", lines, r"bom.extract.component = '\((.+)\)$'")
    assert rows(extract, "component") == ["S-1", "bulb"]
    assert [list(each.rows) for each in extract.findings if each.code == "not_extracted"] == [[3]]


@pytest.mark.parametrize(
    "header",
    [
        "stage,2024,,2025\n,Nov,Dec,Jan",
        ",2024,2024,2025\nstage,November,December,January",
        "stage,2024,2024,2025\n,11,12,1",
        "stage,Nov 2024,December 2024,2025-01",
        "stage,Nov-24,Dez-24,Jan-25",
    ],
)
def test_months_over_two_rows_or_spelt_in_several_ways(tmp_path, header):
    extract = read(tmp_path, "demand", f"{header}\nmug,5,6,7\ncup,1,2,3\n")
    assert sorted(rows(extract, "stage", "date", "quantity"))[3:] == [
        ("mug", "2024-11-01", 5),
        ("mug", "2024-12-01", 6),
        ("mug", "2025-01-01", 7),
    ]


@pytest.mark.parametrize(
    ("second", "days"),
    [(",[€],[Wochen]", 21), (",USD,d", 3), ("Material,Preis,Lieferzeit", 3), (",,h", 0.125)],
)
def test_a_row_of_units_or_labels_is_applied_and_is_no_stage(tmp_path, second, days):
    extract = read(tmp_path, "stages", f"stage,cost,lead_time\n{second}\npump,30,3\n")
    assert rows(extract, "stage", "lead_time") == [("pump", pytest.approx(days))]


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("36:00:00", 1.5),
        ("7 00:00:00", 7),
        ("2 days 12:00:00", 2.5),
        ("P3D", 3),
        ("P2W", 14),
        ("2 weeks", 14),
    ],
)
def test_durations(tmp_path, cell, days):
    assert rows(read(tmp_path, "stages", f"stage,lead_time\npump,{cell}\n"), "lead_time") == [days]
    assert rows(read(tmp_path, "lead_times", f"stage,days,probability\npump,{cell},1\n"), "days") == [days]


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        ("demand", "stage,date,quantity\npump,00:00.0,1\n"),
        ("receipts", "stage,order_date,receipt_date,quantity\npump,2025-01-01,41:07.3,1\n"),
        ("stockouts", "stage,from_date,to_date\npump,2025-01-01,00:00.0\n"),
    ],
)
def test_a_date_that_was_saved_as_minutes_is_named_as_such(tmp_path, table, lines):
    assert "spreadsheet" in faults(read(tmp_path, table, lines))


def test_a_wild_date_in_a_workbook_is_a_fault(tmp_path):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(bom=[["parent", "component", "valid_to"], ["a", "b", 1]]))
    )
    for wild in 1e12, 88_888_888, -1e9, 1e300:
        book.active["C2"].value, book.active["C2"].number_format = wild, "yyyy-mm-dd"
        book.save(buffer := io.BytesIO())
        assert "bom.xlsx" in faults(read(tmp_path, "bom", {"bom.xlsx": buffer.getvalue()}))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Śruba łącząca", "Wał", "Łożysko"]),
        ("cp1250", ["Hřídel", "Těsnění", "Čerpadlo"]),
        ("cp1254", ["Dişli", "Bağlantı", "Çıkış"]),
        ("cp850", ["Gehäuse", "Kühler", "Ölpumpe"]),
        ("cp1252", ["Gehäuse", "Kühler", "Ölpumpe"]),
        ("cp1252", ["Câble", "Piñón", "Rør Ø20 ½"]),
    ],
)
def test_names_keep_their_letters(tmp_path, encoding, names):
    text = "stage,cost\n" + "".join(f"{name},1\n" for name in names)
    assert rows(read(tmp_path, "stages", text.encode(encoding)), "stage") == names
