"""Numbers, dates and words, and how a column's format is decided."""

import pytest

from tests.tasks.extracts.reading import faults, found, read, rows


def column(folder, table, name, cells, toml=""):
    keys = {"bom": ("parent\tcomponent", "p\tc"), "stages": ("stage", "a")}
    keys["receipts"] = ("stage\torder_date\treceipt_date\tquantity", "a\t2025-01-01\t2025-01-02\t1")
    headers, start = keys[table]
    return read(folder, table, f"{headers}\t{name}\n" + "".join(f"{start}\t{cell}\n" for cell in cells), toml)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1.234,5", "1.234", "1.234.567"], [1234.5, 1234, 1234567]),
        (["1 234,5", "1\u202f234", "1'234"], [1234.5, 1234, 1234]),
        (["0.125", "1.125"], [0.125, 1.125]),
        (["(5.50)", "5.50-", "−5.5", "+5", "5.50 CR"], [-5.5, -5.5, -5.5, 5, -5.5]),
        (["$1,200.00", "-$3", "($3)", "$ -", "USD 4", "4USD"], [1200, -3, -3, 0, 4, 4]),
        (["12,50 €", "€ 3,-"], [12.5, 3]),
        (["1.5E+03", ".5", "5.", "1e-2"], [1500, 0.5, 5, 0.01]),
        (["NULL", "n/a", "-", "", "1"], [None, None, None, None, 1]),
    ],
)
def test_spellings_of_money(tmp_path, cells, expected):
    assert rows(column(tmp_path, "receipts", "amount", cells), "amount") == expected


@pytest.mark.parametrize("mark", ".,")
def test_a_column_of_many_values_is_read_the_same(tmp_path, mark):
    numbers = [index / 8 for index in range(-200, 200)]
    cells = [f"{number:g}".replace(".", mark) for number in numbers]
    assert rows(column(tmp_path, "receipts", "amount", cells), "amount") == numbers


@pytest.mark.parametrize(
    "cell", ["abc", "1,23,4", "inf", "1e999", "#N/A", "5%", "1-2", "--5", "=1+1", "5 kg", "5k", "1 2"]
)
def test_what_is_no_number_is_a_fault(tmp_path, cell):
    assert f"row 3, column cost, value {cell!r}" in faults(column(tmp_path, "stages", "cost", ["1", cell]))


@pytest.mark.parametrize(
    ("text", "toml", "expected"),
    [
        ("stage,cost\na,1.125\n", "", 1.125),
        ("stage;cost\na;1,125\n", "", 1.125),
        ("stage;cost;lead_time\na;1.125;2,5\n", "", 1125),
        ("stage;cost;lead_time\na;1.125;2.5\n", "", 1.125),
        ('stage,cost,lead_time\na,"1,125",2.5\n', "", 1125),
        ("stage;cost;list price\na;1.125;19,90\n", "", 1125),
        ("stage;cost\na;1.125\n", 'stages.decimal = ","', 1125),
    ],
)
def test_evidence_settles_the_decimal_mark(tmp_path, text, toml, expected):
    assert rows(read(tmp_path, "stages", text, toml), "cost") == [expected]


@pytest.mark.parametrize(
    "text",
    [
        "stage;cost\na;1.125\n",
        'stage,cost\na,"1,125"\n',
        "stage;cost;position\na;1.125;1.1\n",
        "stage;cost\na;1.5\nb;2,5\n",
        "stage;cost\na;1.5\nb;2.5\nc;2,5\nd;1,125\n",
    ],
)
def test_an_open_decimal_mark_names_column_and_setting(tmp_path, text):
    message = faults(read(tmp_path, "stages", text))
    assert "column cost" in message
    assert "decimal =" in message


@pytest.mark.parametrize(
    "cell",
    [
        *["2025-03-14", "2025/3/14", "20250314", "14032025", "14.03.2025", "14/03/25", "3/14/2025", "45730"],
        *["14-Mar-25", "14MAR2025", "March 14th, 2025", "Fri, 14 Mar 2025", "14. März 2025", "2025年3月14日"],
        *[
            "2025-03-14T23:59:59-08:00",
            "2025-03-14 00:00:00.000",
            "3/14/2025 1:05 PM",
            "45730.75",
            "2025-W11-5",
        ],
    ],
)
def test_spellings_of_a_date(tmp_path, cell):
    assert rows(column(tmp_path, "bom", "valid_to", [cell]), "valid_to") == ["2025-03-14"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2025-03", "03/2025", "Mar 2025", "Mar-25", "202503", "2025M03"], ["2025-03-01"] * 6),
        (["9999-12-31", "31.12.9999", "31.12.99"], ["9999-12-31"] * 3),
        (["0000-00-00", "00.00.0000", "00000000", "1900-01-01", "NULL"], [None] * 5),
        (["01/02/2025", "13/02/2025"], ["2025-02-01", "2025-02-13"]),
        (["01/02/2025", "02/13/2025"], ["2025-01-02", "2025-02-13"]),
        (["25/03/01", "25/03/28"], ["2025-03-01", "2025-03-28"]),
        (["01.02.2025"], ["2025-02-01"]),
        (["01/03/25", "28/03/25", "2025-03-29"], ["2025-03-01", "2025-03-28", "2025-03-29"]),
    ],
)
def test_columns_of_dates(tmp_path, cells, expected):
    assert rows(column(tmp_path, "bom", "valid_to", cells), "valid_to") == expected


def test_day_and_month_are_told_apart_by_the_file_its_siblings_or_the_setting(tmp_path):
    head = "stage,order_date,receipt_date,quantity\n"
    open_ = head + "a,01/02/2025,03/02/2025,1\n"
    message = faults(read(tmp_path / "a", "receipts", open_))
    assert "column order_date" in message
    assert "date_format" in message
    for folder, files, toml in [
        ("b", open_.replace("03/02", "13/02"), ""),
        ("c", {"receipts/1.csv": open_, "receipts/2.csv": head + "a,13/02/2025,14/02/2025,1\n"}, ""),
        ("d", open_, 'receipts.date_format = "DD/MM/YYYY"'),
        ("e", open_, 'receipts.date_format = "%d/%m/%Y %H:%M"'),
    ]:
        assert rows(read(tmp_path / folder, "receipts", files, toml), "order_date")[0] == "2025-02-01"


def test_a_column_in_two_orders_is_refused_though_few_rows_show_it(tmp_path):
    dates = ["13/01/2025"] * 40 + ["01/13/2025"] + ["01/02/2025"] * 9
    text = "stage,date,quantity\n" + "".join(f"a,{date},1\n" for date in dates)
    assert "row 42, column date, value '01/13/2025': The column mixes" in faults(
        read(tmp_path, "demand", text)
    )


@pytest.mark.parametrize(
    ("header", "cell", "toml"),
    [
        ("service_level", "97.5%", ""),
        ("service_level", "97,5 %", ""),
        ("Service level (%)", "97.5", ""),
        ("Service level (%)", "0.975", ""),
        ("service_level", "97.5", "stages.divide.service_level = 100"),
    ],
)
def test_shares(tmp_path, header, cell, toml):
    assert rows(column(tmp_path, "stages", header, [cell], toml), "service_level") == [0.975]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *[("service_level", cell) for cell in ("95", "1", "100%", "0.95%", "0.4")],
        *[("fill_rate", "98"), ("holding_rate", "20"), ("holding rate %", "0.5"), ("cost", "-1")],
        *[
            ("lead_time", "-1"),
            ("lead_time", "2 to 3 weeks"),
            ("review_period", "0"),
            ("hold_stock", "maybe"),
        ],
    ],
)
def test_values_that_cannot_be_meant(tmp_path, name, cell):
    assert f"row 2, column {name}, value {cell!r}" in faults(column(tmp_path, "stages", name, [cell]))


def test_yes_and_no(tmp_path):
    extract = column(tmp_path, "stages", "hold_stock", ["Yes", "X", "1", "FALSE", "nein", ""])
    assert rows(extract, "hold_stock") == [True, True, True, False, False, None]
    assert extract.frame["hold_stock"].dtype == "boolean"


@pytest.mark.parametrize(
    ("cells", "depths"),
    [
        (["0", ".1", "..2", "...10"], [0, 1, 2, 10]),
        (["0", "0.1", "..2"], [0, 1, 2]),
        (["0.0", "1.0", "2.0"], [0, 1, 2]),
        (["0", "1", "1.1", "1.1.3", "1.10", "2"], [0, 1, 2, 3, 2, 1]),
        (["L1", "Level 2", "**3"], [1, 2, 3]),
    ],
)
def test_levels(tmp_path, cells, depths):
    assert rows(column(tmp_path, "bom", "level", cells), "level") == depths


def test_a_history_loses_a_few_bad_rows_but_not_many(tmp_path):
    text = (
        "stage,date,quantity\n" + "a,2025-01-01,1\n" * 57 + "a,2025-02-30,1\n,2025-01-01,1\na,2025-01-01,x\n"
    )
    extract = read(tmp_path, "demand", text)
    assert len(rows(extract, "row")) == 57
    assert (found(extract, "unreadable_value"), found(extract, "missing_value")) == ([59, 61], [60])
    message = faults(read(tmp_path, "demand", text, "max_rejected_share = 0.04"))
    assert "3 of 60 rows" in message
    assert "row 59, column date, value '2025-02-30'" in message


def test_open_orders_do_not_count_as_rejected(tmp_path):
    text = "stage,order_date,receipt_date,quantity\na,2025-01-01,2025-01-02,1\nTotal Care,2025-01-01,,\n"
    extract = read(tmp_path, "receipts", text)
    assert (rows(extract, "row"), found(extract, "open_order")) == ([2], [3])


def test_every_bad_cell_is_reported_up_to_a_count(tmp_path):
    extract = read(tmp_path, "stages", "stage,cost,lead_time\n" + "a,x,-1\n" * 50)
    assert len(extract.faults) == 40
    assert "30 more rows" in faults(extract)


def test_one_impossible_day_does_not_turn_days_into_years(tmp_path):
    extract = column(tmp_path, "bom", "valid_to", ["13/02/25", "27/02/25", "31/02/25"])
    assert [fault.value for fault in extract.faults] == ["31/02/25"]


def test_months_with_the_year_first_are_not_taken_for_days_of_2001(tmp_path):
    cells = [f"{year}/{month:02}/01" for year in (23, 24) for month in range(1, 13)]
    assert "date_format" in faults(column(tmp_path, "bom", "valid_to", cells))


def test_calendar_weeks(tmp_path):
    extract = column(tmp_path, "bom", "valid_to", ["202501", "202514"], 'bom.date_format = "YYYYWW"')
    assert rows(extract, "valid_to") == ["2024-12-30", "2025-03-31"]


def test_an_identifier_that_a_spreadsheet_rounded(tmp_path):
    assert found(read(tmp_path, "stages", "stage\n1E3\n4.00638E+12\n"), "rounded_identifier") == [3]
