import io
import os
import sys
from datetime import date
from decimal import Decimal

import boto3
import fsspec
import pandas as pd
import pytest
from moto.server import ThreadedMotoServer

from safetystock import flows
from safetystock.tasks.fetching import objects
from tests.flows.processes import execute
from tests.networks import CART, CART_COST, by_stage, command, faults_of, run_network, write_network

FRAMES = {name: pd.read_csv(io.StringIO(text)) for name, text in CART.items()}
DAYS = pd.date_range("2025-09-01", "2026-01-04")
SOLD = pd.DataFrame({"stage": "007", "date": DAYS, "quantity": [20 + n * 7 % 5 for n in range(len(DAYS))]})
ITEM = {"bom": None, "stages": "stage,cost,lead_time\n007,1.5,9\n"}


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    return by_stage(run_network(tmp_path_factory.mktemp("files"), **ITEM, demand=SOLD.to_csv(index=False)))


@pytest.fixture(scope="module")
def bucket():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_") or "proxy" in name.lower()]:
            patch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
            "ACCESS_KEY_ID": "planner",
            "SECRET_ACCESS_KEY": "hunter2",
            "DEFAULT_REGION": "us-east-1",
            "EC2_METADATA_DISABLED": "true",
        }.items():
            patch.setenv(f"AWS_{name}", value)
        client = boto3.client("s3")
        client.create_bucket(Bucket="erp")

        def put(key, content):
            client.put_object(Bucket="erp", Key=key, Body=content)

        for month, lines in SOLD.groupby(SOLD["date"].dt.strftime("%Y-%m")):
            put(f"sales/{month}.parquet", lines.to_parquet())
        for key, content in {
            "sales/_SUCCESS": "",
            "sales/": "",
            "sales-old/a.csv": "x",
            "items.csv": ITEM["stages"],
        }.items():
            put(key, content)
        yield put
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    server.stop()


def on_s3(sales="s3://erp/sales"):
    return f'[stages]\nfile = "s3://erp/items.csv"\n[demand]\nfile = "{sales}"'


@pytest.mark.parametrize("sales", ["s3://erp/sales", "s3://erp/sales/", "s3://erp/sales/202*.parquet"])
def test_object_storage_gives_the_plan_of_the_same_files(
    sales, bucket, from_files, tmp_path, capsys, monkeypatch
):
    result = run_network(tmp_path, on_s3(sales), bom=None, stages=None)
    pd.testing.assert_frame_equal(by_stage(result), from_files)
    assert len(list((result.run_dir / "inputs").rglob("*.parquet"))) == 5
    monkeypatch.setattr(objects, "_storage", None)
    assert [command(capsys, name, result.run_dir).status for name in ("verify", "replay")] == [0, 0]


@pytest.mark.parametrize(
    ("sales", "words"),
    [
        ("s3://erp/slaes", "no such file"),
        ("s3://other/sales", "no such file"),
        ("nosuch://erp/sales", "Protocol"),
    ],
)
def test_a_wrong_url_is_named(sales, words, bucket, tmp_path):
    (fault,) = faults_of(tmp_path, on_s3(sales), bom=None, stages=None)
    assert (fault.file, words in fault.message) == (sales, True)


@pytest.mark.parametrize("sales", ["s3://erp/hive", "s3://erp/hive/stage=007/status=*/*.parquet"])
def test_partitions_in_object_storage_give_their_columns(sales, bucket, from_files, tmp_path, capsys):
    lines = SOLD.drop(columns="stage")
    bucket("hive/stage=007/status=shipped/0.parquet", lines.to_parquet())
    bucket("hive/stage=007/status=cancelled/0.parquet", lines.assign(quantity=900).to_parquet())
    result = run_network(tmp_path, on_s3(sales), bom=None, stages=None)
    pd.testing.assert_frame_equal(by_stage(result), from_files)
    assert command(capsys, "replay", result.run_dir).status == 0


@pytest.mark.parametrize("inside", ["", "/data/a=1", "/data/*/*.parquet", "/data/a=1/0.parquet"])
@pytest.mark.parametrize(
    ("kind", "mark"),
    [("Delta", "_delta_log/0.json"), ("Iceberg", "metadata/v1.metadata.json"), ("Hudi", ".hoodie/a.commit")],
)
def test_a_lake_table_in_object_storage_is_refused(kind, mark, inside, bucket, tmp_path):
    bucket(f"{kind}/{mark}", "{}")
    bucket(f"{kind}/data/a=1/0.parquet", SOLD.to_parquet())
    (fault,) = faults_of(tmp_path, on_s3(f"s3://erp/{kind}{inside}"), bom=None, stages=None)
    assert (f" {kind} " in fault.message, 'tables={"demand": frame}' in fault.remedy) == (True, True)


def test_objects_that_change_while_they_are_read_are_read_again(bucket, tmp_path, monkeypatch):
    bucket("moving/items.csv", ITEM["stages"])
    check, changes = objects.limits.check_file_size, [ITEM["stages"].replace("1.5", "2.5")]

    def check_and_meddle(path, name):
        if changes and name.endswith("items.csv"):
            bucket("moving/items.csv", changes.pop())
        check(path, name)

    monkeypatch.setattr(objects.limits, "check_file_size", check_and_meddle)
    result = run_network(tmp_path, on_s3().replace("erp/items", "erp/moving/items"), bom=None, stages=None)
    assert by_stage(result)["cumulative_cost"]["007"] == 2.5


def test_frames_need_no_folder_and_are_replayed(tmp_path, capsys):
    result = flows.run(tmp_path / "cart", out=tmp_path / "out", tables=FRAMES, direct=True)
    assert (result.total_cost, result.published, result.network) == (pytest.approx(CART_COST), True, "cart")
    assert [command(capsys, name, result.run_dir).status for name in ("verify", "replay")] == [0, 0]
    assert not (tmp_path / "cart").exists()


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "frame",
    [
        SOLD,
        SOLD.set_index(["stage", "date"]),
        SOLD.set_index(["stage", "date"], drop=False).drop(columns="stage"),
        SOLD.assign(quantity=pd.Series([*SOLD["quantity"].to_numpy(float)], dtype=object)),
        SOLD.sample(frac=1, random_state=1).astype({"stage": "category", "quantity": "Int64"}),
        SOLD.assign(date=DAYS.tz_localize("Asia/Tokyo")),
        SOLD.assign(date=DAYS.to_period("D")),
        SOLD.assign(
            date=DAYS.date, quantity=[Decimal(n) if n % 2 else str(n) for n in SOLD["quantity"].tolist()]
        ),
        SOLD.assign(date=[date(2025, 9, 1), *DAYS[1:]]),
        SOLD.pivot_table("quantity", "date", "stage"),
        SOLD.pivot_table("quantity", "stage", "date"),
    ],
)
def test_a_frame_takes_the_place_of_the_folders_table(frame, from_files, tmp_path):
    folder = write_network(
        tmp_path / "shop", "cost_curve_points = 0", **ITEM, demand="stage,date,quantity\nold,,\n"
    )
    result = flows.run(folder, out=tmp_path, tables={"demand": frame}, direct=True)
    pd.testing.assert_frame_equal(by_stage(result), from_files)


def test_a_frame_is_mapped_and_its_faults_name_its_rows(tmp_path):
    folder = write_network(
        tmp_path / "cart", '[bom]\nfile = "gone.csv"\ncolumns = { quantity = "Menge" }', bom=None
    )
    bom = FRAMES["bom"].rename(columns={"quantity": "Menge"})
    assert flows.check(folder, tables={"bom": bom}).ok
    (fault,) = flows.check(folder, tables={"bom": bom.assign(Menge=[2.5, "two", 4])}).faults
    assert (fault.file, fault.row, fault.value) == ("frames/bom.parquet", 2, "two")
    assert "no such table" in str(flows.check(folder, tables={"boms": bom}).faults[0])
    assert "DataFrame" in str(flows.check(folder, tables={"bom": [1]}).faults[0])


@pytest.mark.slow
def test_frames_pass_through_prefect(connected, tmp_path):
    program = f"""
import pandas as pd
from safetystock import flows
stages = pd.DataFrame(dict(stage=["a"], cost=5, lead_time=4, demand_mean=9, demand_std=1, safety_factor=2))
print(flows.run("shop", out={str(tmp_path)!r}, tables=dict(stages=stages)).total_cost)
"""
    assert float(execute([sys.executable, "-c", program], connected).stdout) == pytest.approx(4)
