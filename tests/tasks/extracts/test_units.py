"""Units and currencies are converted or refused, never added."""

import pandas as pd
import pytest

from safetystock.tasks.extracts.parsing.units import convert_units, units_used
from tests.tasks.extracts.reading import faults, found, mapping, read, rows

RATES = 'currency = "EUR"\nexchange_rates = { USD = 0.5 }'


def receipts(header, *lines):
    text = "".join(f"2025-01-01,2025-01-02,{line}\n" for line in lines)
    return f"order_date,receipt_date,stage,quantity,{header}\n{text}"


def converted(folder, lines, toml="", **stock_units):
    extract = read(folder, "receipts", receipts("unit,unit_cost", *lines), toml)
    return convert_units(extract, "receipts", pd.Series(stock_units, dtype="str"), mapping(toml))


def test_quantities_and_prices_come_to_the_stock_unit(tmp_path):
    toml = 'units = { DZ = "12 EA", BOX = "2 DZ" }\nstage_units.b.BOX = "10 EA"'
    lines = ["a,1,box,48", "a,5,,2", "a,5,pcs,2", "b,1,BOX,48", "c,24,EA,1", "other,1,KG,1", "other,1,M,1"]
    extract = converted(tmp_path, lines, toml, a="EA", b="EA", c="DZ")
    assert rows(extract, "quantity", "unit_cost")[:5] == [(24, 2), (5, 2), (5, 2), (10, 4.8), (2, 12)]
    assert sorted(found(extract, "unit_converted")) == [2, 5, 6]


def test_units_without_a_conversion_are_refused(tmp_path):
    assert "row 3, column unit, value 'DZ': a is counted in DZ here, but elsewhere in EA" in faults(
        converted(tmp_path, ["a,1,EA,1", "a,1,DZ,1"], a=None)
    )
    assert "in G here, but is stocked in KG" in faults(converted(tmp_path, ["a,1,G,1"], a="KG"))


def test_a_stage_without_a_unit_takes_the_most_basic(tmp_path):
    extract = converted(tmp_path, ["a,1,DZ,12", "a,1,EA,1", "b,1,KG,1"], 'units.DZ = "12 EA"', a=None, b=None)
    assert rows(extract, "quantity") == [12, 1, 1]
    assert units_used(extract, "receipts").to_dict() == {"a": "EA", "b": "KG"}
    assert [finding.stage for finding in extract.findings if finding.code == "unit_assumed"] == ["a"]


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("bom", "parent,component,quantity,unit\nb,a,500,G\nb,,1,G\n"),
        ("demand", "stage,date,quantity,unit\na,2025-01-01,500,G\n"),
    ],
)
def test_the_bom_and_demand_keep_their_types(tmp_path, table, text):
    before = read(tmp_path, table, text)
    after = convert_units(before, table, pd.Series({"a": "KG"}), mapping('units.KG = "1000 G"'))
    assert rows(after, "quantity", "unit")[0] == (0.5, "KG")
    assert after.frame.dtypes.astype(str).equals(before.frame.dtypes.astype(str))
    assert units_used(after, table).to_dict() == {"a": "KG"}


@pytest.mark.parametrize(
    "text",
    [receipts("amount,currency", "a,1,10,EUR", "a,1,10,usd"), receipts("amount", "a,1,€10", "a,1,$10")],
)
def test_currencies(tmp_path, text):
    assert "Money in USD cannot be added to money in EUR" in faults(read(tmp_path, "receipts", text))
    extract = read(tmp_path, "receipts", text, RATES)
    assert rows(extract, "amount", "currency") == [(10, "EUR"), (5, "EUR")]
    assert found(extract, "currency_converted") == [3]


def test_currencies_of_two_tables(tmp_path):
    files = {"stages.csv": "stage,cost\nb,$4\n", "receipts.csv": receipts("amount,currency", "a,1,10,EUR")}
    assert "Money in EUR cannot be added to money in USD" in faults(read(tmp_path, "receipts", files))
    assert rows(read(tmp_path, "stages", files, RATES), "cost") == [2]
    files["receipts.csv"] = receipts("amount,currency", "a,1,$10,CAD")
    assert rows(read(tmp_path, "receipts", files), "amount") == [10]


def test_a_sign_that_contradicts_the_currency(tmp_path):
    assert "row 2, column cost" in faults(read(tmp_path, "stages", "stage,cost,currency\na,£4,EUR\n"))
