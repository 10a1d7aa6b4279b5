"""What the commands make of positions and orders."""

import math
import re
import shutil
import zipfile

import pytest

from safetystock.flows.cli.run_summary import print_result
from safetystock.flows.orchestration.ui_artifacts import run_as_markdown
from safetystock.flows.replay_run import replay_run
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.report.order_lists import headline
from tests.flows.tampering import alter, forge, reseal
from tests.networks import ROOT, by_stage, command, run_network
from tests.stocked_bikes import BIKES, run_bikes

TABLES = "positions", "orders", "supplier_orders"
LIMITED = {
    "stages": "stage,cost,lead_time,demand_mean,demand_std,capacity,lost_sales\n"
    "tube,3,9,,,,\nwheel,8,5,,,,\nframe,6,2,,,100,\ncart,10,1,40,12,,\nbell,2,4,5,3,,true\n",
    "stock": "stage,quantity\ntube,10.5\nwheel,100\nframe,0\ncart,7\nbell,1\n",
    "open_orders": "stage,quantity,due_date\n",
}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """In the second, shop A has found 30 bikes."""
    place = tmp_path_factory.mktemp("bikes")
    return run_bikes(place), run_bikes(place, stock=BIKES["stock"].replace("bike,A,3,", "bike,A,33,"))


@pytest.fixture
def bikes(nights):
    return nights[0]


def explained(capsys, result, stage):
    return command(capsys, "explain", result.run_dir, stage, "--time-limit", 0, "--json").json["position"]


def printed_sums(capsys, result, stage):
    """Each line's result by its name, once its numbers have been worked out again."""
    text = command(capsys, "explain", result.run_dir, stage, "--time-limit", 0).out
    found = []
    for line in text.partition("Stock and orders")[2].splitlines():
        if " = " in line:
            name, _, *numbers, value = (re.sub(r"(?<=\d),(?=\d)", "", side) for side in line.split(" = "))
            found.append((name.strip(), float(value.split()[0])))
            for each in numbers:
                worked = eval(each.replace("−", "-").replace("×", "*"), {"ceil": math.ceil})
                assert worked == pytest.approx(found[-1][1], rel=1e-4, abs=1e-3), line
    return found


def assert_sums_give_the_tables(capsys, result):
    orders = result.table("orders")
    for stage, row in by_stage(result, "positions").iterrows():
        lines = printed_sums(capsys, result, stage)
        sums = {"requested": 0} | dict(lines)
        names = "on hand", "on order", "committed", "position", "requested"
        columns = ["on_hand", "on_order", "committed", "inventory_position", "requested"]
        assert [sums[name] for name in names] == pytest.approx(list(row[columns]), rel=1e-5)
        ways = [value for name, value in lines if name.startswith(("from ", "to make"))]
        assert sum(ways) == pytest.approx(row["proposed"], rel=1e-5)
        own = orders[orders["stage"] == stage]
        if own["waits_for"].notna().any():
            assert sums["fair share"] == pytest.approx(
                own["quantity"][own["waits_for"].isna()].sum(), rel=1e-5
            )


@pytest.mark.slow
def test_the_printed_sums_add_up_to_the_stored_orders(bikes, capsys):
    assert_sums_give_the_tables(capsys, bikes)
    told = explained(capsys, bikes, "bike@W")
    assert [each["stage"] for each in told["requests"]] == ["bike@A", "bike@B"]
    assert [(line["file"], line["row"]) for line in told["lines"]] == [
        ("stock.csv", 5),
        ("open_orders.csv", 4),
    ]
    frames = explained(capsys, bikes, "frame@P")["calculations"]
    assert not [line for line in frames if "capacity" in line["formula"]]


@pytest.mark.slow
def test_a_capacity_and_lost_sales_are_in_the_sums(tmp_path, capsys):
    result = run_network(tmp_path, **LIMITED)
    assert_sums_give_the_tables(capsys, result)
    for stage, words in ("frame", "capacity of 100"), ("tube", "their capacity"), ("bell", "held back"):
        assert words in " ".join(line["formula"] for line in explained(capsys, result, stage)["calculations"])


@pytest.mark.slow
def test_explain_says_why_nothing_is_proposed(bikes, tmp_path, capsys):
    assert "not its review day. The next is 2026-01-07" in explained(capsys, bikes, "bike@C")["outcome"]
    assert "it has enough" in explained(capsys, bikes, "wheel@P")["outcome"]
    assert explained(capsys, bikes, "bike@B")["doubt"] == "old_count"
    source = next(stage for stage in bikes.table()["stage"] if "Acme" in stage)
    assert explained(capsys, bikes, source)["stock"] == "frame@P"
    without_c = run_bikes(tmp_path / "a", stock=BIKES["stock"].replace("bike,C,90,,,\n", ""))
    assert "unknown" in explained(capsys, without_c, "bike@C")["outcome"]
    assert explained(capsys, run_network(tmp_path / "b"), "cart") is None


def test_the_terminal_and_prefect_have_the_headline_and_the_first_rows(bikes, capsys):
    print_result(bikes)
    text = capsys.readouterr().out
    assert headline(bikes) in text
    assert f"What to order (5 of {bikes.proposed_orders}; plan.xlsx has all)" in text
    assert re.search(r"What will run out:\n.*\n.*\nbike@A +2026-01-05 +100%", text)
    assert re.search(r"bike@B .* old_count", text)
    assert "The order to Acme is" in text
    pages = run_as_markdown(bikes)
    assert "The plan frees" in pages["summary"]
    assert len(pages["orders"].splitlines()) == 2 + bikes.proposed_orders


@pytest.mark.parametrize("name", ["show", "history"])
def test_the_tables_can_be_shown_and_filtered(name, bikes, capsys):
    def asked(*arguments):
        return command(capsys, name, "network", *arguments, "--out", bikes.run_dir.parents[2])

    assert [asked(table).status for table in TABLES] == [0, 0, 0]
    for table in "positions", "orders":
        for option, value, stage in ("--site", "A", "bike@A"), ("--item", "frame", "frame@P"):
            assert {row["stage"] for row in asked(table, option, value, "--json").json["rows"]} == {stage}
    assert asked("orders", "--stage", "wheel@P", "--json").json["rows"] == []
    assert {row["supplier"] for row in asked("supplier_orders", "--json").json["rows"]} == {"Acme", "Bolt"}
    refused = asked("supplier_orders", "--site", "P")
    assert (refused.status, "Leave out --site" in refused.err) == (2, True)


def test_diff_says_which_part_moved(nights, capsys):
    folders = [night.run_dir for night in nights]
    answer = command(capsys, "diff", *folders, "--json").json
    causes = {row["stage"]: row["cause"] for row in answer["positions"]}
    assert (causes["bike@A"], causes["bike@W"]) == ("on hand +30", "requested −30")
    assert "bike@C" not in causes
    assert list(answer["stock_figures"]["to_buy_value"].values()) == [each.to_buy_value for each in nights]
    assert re.search(r"bike@A +−2 → 28 .* on hand \+30", command(capsys, "diff", *folders).out)
    assert "No stage's position or proposal changed" in command(capsys, "diff", folders[0], folders[0]).out


@pytest.mark.parametrize("version", [1, 2])
def test_diff_reads_an_older_run_as_one_without_stock(version, bikes, tmp_path, capsys):
    with zipfile.ZipFile(ROOT / "tests" / "data" / "stored-runs" / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path)
    old = next(tmp_path.rglob("manifest.json")).parent
    answer = command(capsys, "diff", old, bikes.run_dir, "--json").json
    assert answer["stock_figures"]["counted_stages"] == {"before": None, "after": 7}
    assert {row["cause"] for row in answer["positions"]} == {"its stock was unknown"}
    assert "its stock is unknown" in command(capsys, "diff", bikes.run_dir, old).out
    assert command(capsys, "diff", old, old, "--json").json["positions"] == []


def test_a_replay_gives_the_same_bytes(bikes):
    verdicts = {each.path: each.verdict for each in replay_run(bikes.run_dir)}
    assert {verdicts[f"{name}.parquet"] for name in (*TABLES, "stock_lines")} == {"identical"}


@pytest.mark.parametrize(
    ("table", "column"), [("orders", "quantity"), ("positions", "on_hand"), ("supplier_orders", "value")]
)
def test_verify_sees_through_a_forged_table(table, column, bikes, tmp_path):
    run = shutil.copytree(bikes.run_dir, tmp_path / "run")
    path = run / f"{table}.parquet"
    original = path.read_bytes()
    alter(path, column)
    forge(run, path.name, original)
    assert verify_run(run)[0].startswith(f"{path.name} is not what its plan and stock give: {column}")


def test_verify_sees_through_a_forged_headline(bikes, tmp_path):
    run = shutil.copytree(bikes.run_dir, tmp_path / "run")
    assert verify_run(run) == []
    reseal(run, '"freed_value": ', '"freed_value": 1')
    assert "The manifest's freed_value" in verify_run(run)[0]
