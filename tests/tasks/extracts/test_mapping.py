"""Headers, keys, filters, joins and wide layouts."""

import pytest
from pydantic import ValidationError

from safetystock.tasks.extracts.mapping.headers import is_misspelling
from safetystock.tasks.extracts.mapping.options import Join, Source, TableMapping
from safetystock.tasks.schema.input_tables import TABLES
from tests.tasks.extracts.reading import faults, found, mapping, read, rows

ORDERS = {
    "lines.csv": "PO,Item,Plant,Qty,Price,Per,Date\n1,a,N,2,500,100,2025-01-09\n2,a,S,3,7,1,2025-01-10\n"
    "3,b,N,1,1,1,2025-01-11\n",
    "heads.csv": "Number;Date;Status\n2;14/01/2024;04\n1;02/01/2024;4\n3;02/01/2024;9\n",
}
JOINED = """
[receipts]
file = "lines.csv"
join = { file = "heads.csv", on = { PO = "Number" } }
keep = { Status = 4 }
constants = { unit = "ea" }
divide = { unit_cost = "Per" }
[receipts.columns]
stage = ["Item", "Plant"]
order_date = "heads.Date"
receipt_date = "Date"
quantity = "Qty"
unit_cost = "Price"
"""


def test_a_mapping_survives_json_and_is_described():
    assert TableMapping.model_validate(mapping(JOINED).model_dump(mode="json")) == mapping(JOINED)
    assert all(
        field.description for model in (TableMapping, Source, Join) for field in model.model_fields.values()
    )


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('bom.columns.quantiy = "Q"', "left: quantity"),
        ('bom.columns.quantity = ["A", "B"]', "one header"),
        ('bom.fil = "a"', "Extra inputs"),
        ('bom.encoding = "rot13"', "an encoding"),
        ('bom.date_format = "%d/%M/%Y"', "a date format"),
        ('bom.wide = "dates"', "Only demand"),
        ("bom.multiply.parent = 2", "not a number"),
        ("bom.divide.quantity = 0", "other than 0"),
        ('units.DZ = "twelve"', "12 EA"),
        ("exchange_rates.USD = 0.9", "currency"),
    ],
)
def test_a_wrong_mapping_is_explained(toml, message):
    with pytest.raises(ValidationError, match=message):
        mapping(toml)


@pytest.mark.parametrize("table", ["stages", "demand", "receipts"])
def test_an_absent_table_has_the_types_of_a_present_one(tmp_path, table):
    text = "stage,date,order_date,receipt_date,quantity\na,2025-01-01,2025-01-01,2025-01-01,1\n"
    absent, present = read(tmp_path, table, {}), read(tmp_path, table, text)
    assert (absent.present, present.present, len(present.frame)) == (False, True, 1)
    assert absent.frame.dtypes.astype(str).equals(present.frame.dtypes.astype(str))
    assert present.frame["stage"].dtype == ("category" if table == "demand" else "str")
    assert present.columns_given == set(text.split("\n")[0].split(",")) & set(TABLES[table].names)


def test_keys_joins_filters_constants_and_factors(tmp_path):
    extract = read(tmp_path, "receipts", ORDERS, JOINED)
    assert rows(extract, "stage", "order_date", "receipt_date", "unit_cost", "unit") == [
        ("a@N", "2024-01-02", "2025-01-09", 5, "EA"),
        ("a@S", "2024-01-14", "2025-01-10", 7, "EA"),
    ]
    assert found(extract, "filtered_row") == [4]
    assert set(extract.rows_read) == set(ORDERS)


def test_a_join_never_doubles_a_row(tmp_path):
    twice = {**ORDERS, "heads.csv": ORDERS["heads.csv"] + "1;02/01/2024;4\n"}
    assert rows(read(tmp_path, "receipts", twice, JOINED), "row") == [2, 3]
    twice = {**ORDERS, "heads.csv": ORDERS["heads.csv"] + "1;03/01/2024;4\n"}
    assert "heads.csv, row 5, column Date" in faults(read(tmp_path, "receipts", twice, JOINED))


def test_a_row_without_a_match_is_reported_even_if_a_filter_then_drops_it(tmp_path):
    files = {**ORDERS, "lines.csv": ORDERS["lines.csv"] + "9,c,N,1,1,1,2025-01-11\n"}
    assert found(read(tmp_path, "receipts", files, JOINED), "no_match") == [5]


def test_half_a_key_and_an_unknown_header_are_faults(tmp_path):
    files = {**ORDERS, "lines.csv": ORDERS["lines.csv"].replace(",S,", ",,")}
    assert "row 3, column Plant" in faults(read(tmp_path, "receipts", files, JOINED))
    assert "Did you mean 'Price'" in faults(
        read(tmp_path, "receipts", ORDERS, JOINED.replace("Price", "Prise"))
    )


def test_sources_share_out_a_file(tmp_path):
    toml = '[[stages]]\nkeep.kind = "buy"\nempty.cost = 0\n'
    toml += '[[stages]]\nkeep.kind = "make"\nmultiply.lead_time = 7'
    extract = read(
        tmp_path, "stages", "stage,kind,cost,lead_time\na,Buy,0.00,2\nb,make,0,2\nc,old,1,1\n", toml
    )
    assert rows(extract, "stage", "cost", "lead_time") == [("a", None, 2), ("b", 0, 14)]
    assert (found(extract, "filtered_row"), found(extract, "read_as_empty")) == ([4], [2])


@pytest.mark.parametrize(
    ("table", "header", "meant"),
    [
        ("stages", "servce_level", "service_level"),
        ("stages", "Lead time (weeks)", "lead_time"),
        ("stages", "max_service_tme", "max_service_time"),
        ("stages", "csot", "cost"),
        ("stages", "UoM", "unit"),
        ("bom", "Qty", "quantity"),
        ("bom", "Valid until", "valid_to"),
    ],
)
def test_a_header_that_is_nearly_ours_must_be_mapped_or_ignored(tmp_path, table, header, meant):
    text = f"stage,parent,component,{header}\na,a,b,\n"
    assert f'{meant} = "{header}"' in faults(read(tmp_path, table, text))
    assert rows(read(tmp_path, table, text, f'{table}.ignore = ["{header}"]'), "row") == [2]
    assert rows(read(tmp_path, table, text, f'{table}.columns.{meant} = "{header}"'), "row") == [2]


def test_a_misspelt_header_is_blamed_on_the_nearest_column_only(tmp_path):
    text = "stage,max_service_time,max_service_tme,Lead time (days),state\na,1,1,2,x\n"
    assert rows(read(tmp_path, "stages", text), "lead_time") == [2]
    assert not is_misspelling("max_service_time", "min_service_time")


@pytest.mark.parametrize(
    ("column", "header", "factor"),
    [
        ("lead_time", "LeadTimeWeeks", "7.0"),
        ("demand_mean", "Monthly sales", "0.03285"),
        ("demand_std", "SD/week", "0.37796"),
    ],
)
def test_a_column_in_another_period_must_be_scaled(tmp_path, column, header, factor):
    text, toml = f"stage,{header}\na,2\n", f'stages.columns.{column} = "{header}"\n'
    assert f"{column} = {factor}" in faults(read(tmp_path, "stages", text, toml))
    assert rows(read(tmp_path, "stages", text, f"{toml}stages.multiply.{column} = 1"), column) == [2]


def test_working_days_are_a_warning(tmp_path):
    extract = read(
        tmp_path, "stages", "stage,Working days\na,5\n", 'stages.columns.lead_time = "Working days"'
    )
    assert [finding.code for finding in extract.findings] == ["working_days"]


@pytest.mark.parametrize(("option", "day"), [("", "2025-03-01"), ('date_format = "YYYY-WW"', "2025-01-13")])
def test_a_date_of_several_columns(tmp_path, option, day):
    toml = f'[demand]\n{option}\ncolumns.date = ["year", "period"]'
    assert rows(read(tmp_path, "demand", "stage,year,period,quantity\na,2025,3,1\n", toml), "date") == [day]


def test_a_column_for_each_quarter(tmp_path):
    assert rows(read(tmp_path, "demand", "stage,2025-Q1,Q2 2025\na,1,2\n"), "date") == [
        "2025-01-01",
        "2025-04-01",
    ]


def test_a_column_for_each_stage(tmp_path):
    extract = read(tmp_path, "demand", "month,007,b,Total\n2025-01,0,,0\n2025-02,3,4,7\nTotal,3,4,7\n")
    assert rows(extract, "row", "stage", "date", "quantity") == [
        (2, "007", "2025-01-01", 0),
        (2, "b", "2025-01-01", None),
        (3, "007", "2025-02-01", 3),
        (3, "b", "2025-02-01", 4),
    ]


def test_a_column_for_each_date(tmp_path):
    text = "stage,Description,Jan 2025,Feb 2025,Total 2025\na,x,1,,1\nb,y,0,?,0\nTotal,,1,0,1\n"
    extract = read(tmp_path, "demand", text, "max_rejected_share = 0.25")
    assert rows(extract, "stage", "quantity") == [("a", 1), ("a", None), ("b", 0), ("b", None)]
    assert rows(extract, "date")[:2] == ["2025-01-01", "2025-02-01"]
    assert "row 3, column Feb 2025, value '?'" in faults(read(tmp_path, "demand", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,item,qty\n2025-01-01,1,2\n", 'stage = "item"'),
        ("date,Teil,Stk\n2025-01-01,1,2\n2025-01-01,2,2\n", "The column stage is missing"),
        ("stage,2025-01,2025-13,2025-03\na,1,2,3\n", "column 2025-13: The header is not a date"),
        ("stage,2O25-01,2025-02,2025-03\na,1,2,3\n", "column 2O25-01: The header is not a date"),
        ("date,a,a\n2025-01-01,1,2\n", "Two columns"),
    ],
)
def test_what_only_looks_wide(tmp_path, text, message):
    assert message in faults(read(tmp_path, "demand", text))
