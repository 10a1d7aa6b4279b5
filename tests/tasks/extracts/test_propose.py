"""A proposed mapping reads the files that it was proposed for."""

from safetystock.tasks.extracts.proposal.propose import propose_mapping
from tests.tasks.extracts.reading import mapping, read_whole, rows, workbook, write


def proposed(folder, files):
    write(folder, files)
    settings = mapping(propose_mapping(folder))
    return lambda table: read_whole(folder, table, settings)


def test_nothing_for_a_folder_without_extracts(tmp_path):
    write(tmp_path, {"notes.md": "text"})
    assert propose_mapping(tmp_path) == ""


def test_sap_names_with_sites_and_a_header_table(tmp_path):
    table = proposed(
        tmp_path,
        {
            "STPO.txt": "MATNR\tWERKS\tIDNRK\tMENGE\tMEINS\ncart\t10\twheel\t4\tST\n",
            "MARC.csv": "MATNR;WERKS;PLIFZ;STPRS\nwheel;10;5;8,50\n",
            "EKBE.csv": "EBELN;MATNR;WERKS;BUDAT;MENGE;DMBTR\n45;wheel;10;20250109;2;17\n",
            "EKKO.csv": "EBELN;BEDAT;WAERS\n45;20250102;EUR\n",
            "VBAP/1.csv": "MATNR;WERKS;ERDAT;KWMENG\ncart;10;20250102;3\n",
        },
    )
    assert rows(table("bom"), "parent", "component", "site", "quantity") == [("cart", "wheel", "10", 4)]
    assert rows(table("stages"), "lead_time", "unit_value") == [(5, 8.5)]
    assert rows(table("receipts"), "order_date", "amount", "currency") == [("2025-01-02", 17, "EUR")]
    assert rows(table("demand"), "stage", "site", "quantity") == [("cart", "10", 3)]


def test_sheets_of_a_workbook(tmp_path):
    content = workbook(
        Structure=[["Level", "Part Number", "Qty"], [0, "cart", 1], [1, "wheel", 4]],
        Items=[["Item No.", "Lead time (days)"], ["cart", 1]],
        Sales=[["SKU", "2025-01", "2025-02"], ["cart", 1, 2]],
    )
    table = proposed(tmp_path, {"plan.xlsx": content})
    assert rows(table("bom"), "level", "component") == [(0, "cart"), (1, "wheel")]
    assert rows(table("stages"), "lead_time") == [1]
    assert rows(table("demand"), "quantity") == [1, 2]


def test_odd_and_broken_files_leave_valid_toml(tmp_path):
    write(tmp_path, {"bom.csv": 'Oben,"Qty\n\\ ""x"""\na,1\n', "x.parquet": "", "y.csv": "a,b\n1,2\n"})
    text = propose_mapping(tmp_path)
    assert mapping(text).bom[0].file == "bom.csv"
    assert all(note in text for note in ("# component =", "# Not read: x.parquet", "# Not used: y.csv"))


def test_weeks_percentages_and_price_units_are_scaled(tmp_path):
    table = proposed(
        tmp_path,
        {
            "STPO.csv": "MATNR,IDNRK,MENGE,AUSCH\ncart,wheel,4,0.5\n",
            "items.csv": "MATNR,STPRS,PEINH,Lead time (weeks)\nwheel,800,100,2\n",
        },
    )
    assert rows(table("bom"), "scrap_rate") == [0.005]
    assert rows(table("stages"), "unit_value", "lead_time") == [(8, 14)]


def test_numbered_files_with_the_same_headers_are_one_table(tmp_path):
    files = {f"sales_{year}-01.csv": f"Item,Date,Qty\na,{year}-01-05,3\n" for year in (2024, 2025)}
    assert rows(proposed(tmp_path, {"bom.csv": "", **files})("demand"), "date") == [
        "2024-01-05",
        "2025-01-05",
    ]
