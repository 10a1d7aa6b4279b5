"""Hive partitions, and the tables that only look like them."""

import pandas as pd
import pytest

from safetystock.flows import InputError
from safetystock.tasks.extracts.proposal.samples import samples_in
from tests.tasks.extracts.reading import faults, mapping, read, read_whole, rows, write

LINE = pd.DataFrame({"stage": ["kite"], "date": ["2025-12-01"], "quantity": [4]}).to_parquet()


@pytest.mark.parametrize("file", [None, "demand", "demand/*/*/*.parquet", "{folder}/demand/site=*/*/*"])
def test_partitions_give_their_columns_to_the_usual_rules(file, tmp_path):
    sold = pd.DataFrame(
        {
            "stage": "kite",
            "date": "2025-12-01",
            "quantity": [1, 2, 3, 900],
            "site": ["0010", "Köln/Süd 1+2", None, "0010"],
            "status": ["shipped"] * 3 + ["cancelled"],
        }
    )
    sold.to_parquet(tmp_path / "demand", partition_cols=["site", "status"])
    toml = f"[demand]\nfile = '{file.format(folder=tmp_path)}'" if file else ""
    extract = read(tmp_path, "demand", {}, toml)
    assert [each.code for each in extract.findings if each.severity == "warning"] == []
    found = rows(extract, "quantity", "site")
    assert sorted(found) == [(1, "0010"), (2, "Köln/Süd 1+2"), (3, None)]


@pytest.mark.parametrize(
    ("folders", "doubted"),
    [
        (["movement_type=601", "movement_type=551"], {"movement_type"}),
        (["status=shipped", "status=Z9"], {"status"}),
        (["xyz=shipped", "xyz=cancelled"], {"xyz"}),
        (["year=2025/month=11", "year=2025/month=12"], set()),
    ],
)
def test_a_partition_that_may_change_what_rows_mean_gets_a_warning(folders, doubted, tmp_path):
    files = {
        f"demand/{folder}/0.csv": "stage,date,quantity\n" + f"kite,2025-{11 + at}-01,4\n" * 3
        for at, folder in enumerate(folders)
    }
    findings = read(tmp_path, "demand", files).findings
    assert {each.column for each in findings if each.severity == "warning"} == doubted


def test_the_mapping_sees_partitions_also_above_its_path_and_in_a_join(tmp_path):
    write(
        tmp_path,
        {
            "lake/Werk%20Nr=007/kind=a/0.csv": "stage,date,quantity\nkite,01.12.2025,4\n,,\n",
            "lake/Werk%20Nr=007/kind=b/0.csv": "stage,date,quantity\nkite,02.12.2025,5\n",
        },
    )
    toml = """[demand]
        file = "../lake/Werk%20Nr=007/kind=a"
        columns = { site = "Werk Nr", customer = "buyer" }
        keep = { kind = ["a"] }
        join = [{ file = "items", on = { stage = "item" } }]"""
    extract = read(tmp_path / "network", "demand", {"items/buyer=Acme/0.csv": "item,name\nkite,Kite\n"}, toml)
    assert rows(extract, "site", "customer", "quantity") == [("007", "Acme", 4)]


def test_a_date_may_be_a_partition_but_the_files_own_wins(tmp_path):
    files = {
        "demand/date=2025-12-09/0.csv": "stage,quantity\nkite,7\n",
        "demand/Date=2026-01-01/0.parquet": LINE,
    }
    assert sorted(rows(read(tmp_path, "demand", files), "date")) == ["2025-12-01", "2025-12-09"]


def test_a_partition_is_no_stage_of_a_wide_table(tmp_path):
    files = {"demand/batch=7/0.csv": "date,kite,ball\n2025-12-01,4,5\n"}
    assert rows(read(tmp_path, "demand", files), "stage", "quantity") == [("kite", 4), ("ball", 5)]


def test_init_and_a_table_without_a_mapping_see_partitions(tmp_path):
    extract = read(tmp_path, "stock", {"stock/stage=007/0.csv": "quantity,date\n4,2026-01-05\n"})
    assert rows(extract, "stage") == ["007"]
    (sample,) = (each for each in samples_in(tmp_path)[0] if each.name == "stock")
    assert list(sample.texts("stage")) == ["007"]


def test_a_partition_that_cannot_be_decoded_is_named(tmp_path):
    assert "'site=%ff'" in faults(read(tmp_path, "demand", {"demand/site=%ff/0.parquet": LINE}))


@pytest.mark.parametrize(
    "file", [None, "demand/data/a=1", "demand/*/*/*.parquet", "demand/data/a=1/0.parquet"]
)
@pytest.mark.parametrize(
    ("kind", "mark"),
    [
        ("Delta Lake", "_delta_log/00000000000000000000.json"),
        ("Iceberg", "metadata/00001-6c3f9a.metadata.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
    ],
)
def test_a_table_that_keeps_deleted_rows_is_refused_by_name(kind, mark, file, tmp_path):
    files = {f"demand/{mark}": "{}", "demand/data/a=1/0.parquet": LINE}
    with pytest.raises(InputError, match=rf'demand is an? {kind} table.*tables=\{{"demand": frame\}}'):
        read(tmp_path, "demand", files, f'[demand]\nfile = "{file}"' if file else "")
    assert kind in samples_in(tmp_path)[1][0]


def test_files_beside_such_a_table_or_with_other_metadata_are_read(tmp_path):
    files = {"lake/_delta_log/0.json": "", "demand/metadata/about.json": "", "demand/0.parquet": LINE}
    write(tmp_path, files | {"bom.csv": ""})
    assert rows(read_whole(tmp_path, "demand", mapping()), "quantity") == [4]
