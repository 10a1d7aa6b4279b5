"""A scenario gives the plan of a folder that was edited by hand, and is never more than a what-if."""

import html
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows.replay_run import replay_run
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.scenarios import comparison, doing_nothing
from tests.networks import command, write_network

SETTINGS = "as_of = 2026-01-05\ncost_curve_points = 0\nhorizon_days = 28\n"
DAYS = pd.date_range("2025-09-01", "2026-01-04")


def tables():
    """Each figure comes from every kind of table that can give it."""
    random = np.random.default_rng(3)
    stages = [
        {"stage": "kit", "site": "W", "cost": 4, "lead_time": 2, "capacity": 90, "segment": "kits"},
        {"stage": "kit", "site": "S", "segment": "kits"},
        {"stage": "kit", "site": "T", "segment": "kits"},
        {"stage": "tea", "site": "S", "demand_mean": 5, "demand_std": 2, "segment": "food", "capacity": 9},
        {"stage": "pin", "unit_value": 3, "lead_time": 4, "lead_time_std": 1},
        {"stage": "nut"},
        {"stage": "cap", "cost": 2},
    ]
    arrived = pd.date_range("2025-06-02", periods=16, freq="10D")
    receipts = {
        "stage": "nut",
        "order_date": arrived - pd.to_timedelta(2 * random.integers(3, 7, 16), "D"),
        "receipt_date": arrived,
        "quantity": 100,
        "amount": random.integers(90, 110, 16),
        "supplier": ["Acme", "Far"] * 8,
    }
    sales = [
        pd.DataFrame(
            {"stage": "kit", "site": site, "date": DAYS, "quantity": random.poisson(mean, len(DAYS))}
        )
        for site, mean in (("S", 20), ("T", 2))
    ]
    weeks = pd.date_range("2026-01-05", periods=8, freq="7D")
    rows = {
        "stages": stages,
        "bom": {"parent": "kit", "component": ["bolt", "nut", "pin", "cap"], "quantity": 2},
        "lanes": {"from_site": "W", "to_site": ["S", "T"], "stage": "kit", "lead_time": [3, 5], "cost": 1},
        "sources": {
            "stage": ["bolt", "bolt", "cap", "tea"],
            "site": ["W", "W", "W", "S"],
            "supplier": ["Near", "Far", "Far", "Leaf"],
            "lead_time": [3, 9, None, 6],
            "cost": [2, 1, None, 7],
            "share": [0.5, 0.5, None, None],
        },
        "receipts": receipts,
        "lead_times": {"stage": "cap", "days": [4, 10], "probability": [0.8, 0.2]},
        "demand": pd.concat(sales, ignore_index=True),
        "forecast": {"stage": "kit", "site": "S", "date": weeks, "quantity": np.arange(140, 220, 10)},
    }
    return {name: pd.DataFrame(each) for name, each in rows.items()}


def written(folder, settings, frames):
    texts = {name: frame.to_csv(index=False) for name, frame in frames.items()}
    return write_network(folder, SETTINGS + settings, **texts)


def edit(frames, table, where, column, times=1, plus=0):
    frame = frames[table]
    picked = frame.eval(where)
    assert picked.any()
    if column == "order_date":
        took = frame["receipt_date"] - frame["order_date"]
        new = frame["receipt_date"] - times * took - pd.Timedelta(days=plus)
    else:
        new = (frame[column] * times + plus).round(10)
    frame[column] = new.where(picked, frame[column])


# Each scenario, and the cells that a planner would edit for it.
BY_HAND = {
    "slips": (
        'change = { supplier = "far", lead_time = { plus = 14 } }',
        [
            ("sources", "supplier == 'Far'", "lead_time", 1, 14),
            ("receipts", "supplier == 'Far'", "order_date", 1, 14),
            ("lead_times", "stage == 'cap'", "days", 1, 14),
        ],
    ),
    "slower": (
        'change = [{ stage = ["pin", "nut", "bolt@W"], lead_time = { times = 1.5 } }, '
        '{ site = "T", lead_time = { times = 2, plus = -1 } }]',
        [
            ("stages", "stage == 'pin'", "lead_time", 1.5),
            ("stages", "stage == 'pin'", "lead_time_std", 1.5),
            ("receipts", "stage == 'nut'", "order_date", 1.5),
            ("sources", "stage == 'bolt'", "lead_time", 1.5),
            ("lanes", "to_site == 'T'", "lead_time", 2, -1),
        ],
    ),
    "dearer": (
        'change = [{ site = "W", cost = { times = 1.1 } }, '
        '{ supplier = ["Acme", "Near"], cost = { plus = 2 } }]',
        [
            ("stages", "stage != 'tea'", "cost", 1.1),
            ("stages", "stage == 'pin'", "unit_value", 1.1),
            ("sources", "site == 'W'", "cost", 1.1),
            ("receipts", "stage == 'nut'", "amount", 1.1),
            ("receipts", "supplier == 'Acme'", "amount", 1, 200),
            ("sources", "supplier == 'Near'", "cost", 1, 2),
        ],
    ),
    "boom": (
        'change = { site = "S", demand = { times = 1.3 } }',
        [
            ("demand", "site == 'S'", "quantity", 1.3),
            ("forecast", "site == 'S'", "quantity", 1.3),
            ("stages", "stage == 'tea'", "demand_mean", 1.3),
            ("stages", "stage == 'tea'", "demand_std", 1.3),
        ],
    ),
    "contract": (
        'change = [{ segment = "kits", demand = { plus = 3 } }, '
        '{ supplier = "Leaf", demand = { plus = 1 } }]',
        [
            ("demand", "stage == 'kit'", "quantity", 1, 3),
            ("forecast", "stage == 'kit'", "quantity", 1, 21),
            ("stages", "stage == 'tea'", "demand_mean", 1, 1),
        ],
    ),
    "tight": (
        'change = [{ segment = "kits", capacity = { times = 0.4 } }, '
        '{ stage = "tea", capacity = { plus = -3 } }]',
        [("stages", "stage == 'kit'", "capacity", 0.4), ("stages", "stage == 'tea'", "capacity", 1, -3)],
    ),
    "settings": ('fill_rate = 0.99\nsole_source = { "bolt@W" = "Near" }', []),
}


@pytest.fixture(scope="module", autouse=True)
def short_plays(module_without_reports):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(doing_nothing, "STAGE_DAYS", 30_000)
        yield


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    base = tmp_path_factory.mktemp("scenarios")
    scenarios = "".join(f"[scenario.{name}]\n{text}\n" for name, (text, _) in BY_HAND.items())
    folder = written(base / "network", f"service_level = 0.95\n{scenarios}", tables())
    return flows.compare(folder, out=base / "out", direct=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_HAND)
def test_a_scenario_gives_the_plan_of_a_folder_edited_by_hand(name, compared, tmp_path):
    text, edits = BY_HAND[name]
    frames = tables()
    for each in edits:
        edit(frames, *each)
    by_hand = flows.run(written(tmp_path / "network", text * (not edits), frames), out=tmp_path, direct=True)
    plan, scenario = (next(p for p in compared.points if p.label == each) for each in ("plan", name))
    assert scenario.reason is None
    assert scenario.result.total_cost != pytest.approx(plan.result.total_cost, rel=1e-3)
    for table in "plan", "targets":
        pd.testing.assert_frame_equal(scenario.result.table(table), by_hand.table(table), rtol=1e-7)


@pytest.mark.slow
def test_a_scenario_s_run_verifies_and_replays(compared):
    run = compared.points[1].result.run_dir
    assert verify_run(run) == []
    assert {each.verdict for each in replay_run(run)} == {"identical"}


@pytest.mark.slow
def test_today_s_levels_are_played_where_a_scenario_has_other_stages(compared):
    table, stages = compared.table().set_index("scenario"), compared.stages().set_index(["scenario", "stage"])
    assert stages.loc["settings", "base_stock_after"].isna().sum() == 2
    # All bolts now come sooner than their level allows for.
    assert table["kept_stock_value"]["settings"] > table["kept_stock_value"]["plan"]
    assert table["kept_fill_rate"]["settings"] >= table["kept_fill_rate"]["plan"] - 0.002
    assert table["kept_fill_rate"]["plan"] == table["replanned_fill_rate"]["plan"]


SHOP = {"bom": None, "stages": "stage,cost,lead_time,demand_mean,demand_std\nshop,10,9,100,20\n"}


def fill_rate(level, mean, std, days):
    """Of one stage with normal demand, from the backorders at the end of a day and of the day before."""

    def backorders(days):
        z = (level - mean * days) / (std * days**0.5)
        return std * days**0.5 * (NormalDist().pdf(z) - z * NormalDist().cdf(-z))

    return 1 - (backorders(days) - backorders(days - 1)) / mean


def test_doing_nothing_gives_the_fill_rate_of_the_old_level_in_the_new_world(tmp_path):
    scenarios = """max_service_time = 2
        scenario.late.change = { lead_time = { plus = 1 } }
        scenario.boom.change = { demand = { times = 1.1 } }
        scenario.sooner.max_service_time = 0"""
    folder = write_network(tmp_path / "shop", SETTINGS + scenarios, **SHOP)
    result = flows.compare(folder, out=tmp_path, direct=True)
    table = result.table().set_index("scenario")
    old, *new = (point.result.table()["base_stock"].item() for point in result.points)
    worlds = {"late": (100, 20, 8), "boom": (110, 22, 7), "sooner": (100, 20, 9)}
    for (name, world), own in zip(worlds.items(), new, strict=True):
        assert table["kept_fill_rate"][name] == pytest.approx(fill_rate(old, *world), abs=0.012), name
        assert table["replanned_fill_rate"][name] == pytest.approx(fill_rate(own, *world), abs=0.003), name
    risk = comparison.most_at_risk(result.stages().query("scenario == 'late'"), 1).iloc[0]
    lost = fill_rate(new[0], *worlds["late"]) - fill_rate(old, *worlds["late"])
    assert risk["value_at_risk"] == pytest.approx(lost * 100 * 10 * 365.25, rel=0.05)


def test_a_scenario_may_read_other_files_and_keeps_the_rest_of_that_section(tmp_path):
    settings = """stages.columns = { lead_time = "days" }
        manual_levels.columns = { safety_stock = "units" }
        scenario.moved.stages.file = "moved.csv"
        scenario.free.manual_levels.drop = { stage = "shop" }"""
    stages = SHOP["stages"].replace("lead_time", "days")
    files = {"stages": stages, "moved": stages.replace(",9,", ",4,")}
    manual = "stage,units,reason\nshop,5,Space\n"
    folder = write_network(tmp_path / "n", settings, bom=None, **files, manual_levels=manual)
    plans = [
        point.result.table().iloc[0] for point in flows.compare(folder, out=tmp_path, direct=True).points
    ]
    assert [(plan["lead_time"], round(plan["safety_stock"])) for plan in plans] == [(9, 5), (4, 5), (9, 99)]


@pytest.mark.parametrize("more", ["", "settle_seconds = 0.01"], ids=["shared steps", "own snapshot"])
def test_a_segment_may_be_an_abc_class(more, tmp_path, capsys):
    stages = SHOP["stages"] + "kiosk,1,9,10,2\n"
    settings = 'abc_classes = true\n[scenario.a]\nchange = { segment = "A", lead_time = { plus = 7 } }'
    result = flows.compare(
        write_network(tmp_path / "n", f"{settings}\n{more}", bom=None, stages=stages),
        out=tmp_path,
        direct=True,
    )
    scenario = result.points[1].result
    assert scenario.table()["lead_time"].tolist() == [9, 16]
    assert "in_segment" not in str(read_manifest(scenario.run_dir).overrides)
    assert command(capsys, "replay", scenario.run_dir).status == 0


@pytest.mark.slow
def test_a_change_at_one_site_leaves_the_others_their_share_of_an_item_s_forecast(tmp_path):
    frames = tables()
    frames["forecast"] = frames["forecast"].drop(columns="site")
    folder = written(
        tmp_path / "n", '[scenario.a]\nchange = { stage = "kit@T", demand = { times = 3 } }', frames
    )
    plan, scenario = (
        point.result.table("forecast_lines").groupby("stage")["quantity"].sum()
        for point in flows.compare(folder, out=tmp_path, direct=True).points
    )
    assert (scenario / plan).to_dict() == pytest.approx({"kit@S": 1, "kit@T": 3})


def test_scenarios_have_no_bearing_on_a_run_and_publish_nothing(tmp_path, capsys):
    export = '[[export]]\nfile = "levels.csv"\ncolumns = { Item = "stage", Level = "base_stock" }\n'
    scenarios = '[scenario."<b>x"]\nchange = { stage = "tube", cost = { times = 9 } }\n'
    scenarios += "[scenario.wrong]\nnonsense = 1\n"
    without, beside = (
        flows.run(
            write_network(tmp_path / name / "cart", SETTINGS + export + text),
            out=tmp_path / name,
            direct=True,
        )
        for name, text in (("without", ""), ("beside", scenarios))
    )
    one, other = (read_manifest(run.run_dir) for run in (without, beside))
    assert one.settings == other.settings
    assert without.table().equals(beside.table())

    out = tmp_path / "beside"
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    told = command(capsys, "compare", out / "cart", "<b>x", "--direct", "--out", out, "--json")
    assert told.status == 0
    assert [(row["scenario"], row["published"]) for row in told.json["scenarios"]] == [
        ("plan", False),
        ("<b>x", False),
    ]
    assert told.json["scenarios"][0]["total_cost"] == beside.total_cost
    assert {path: path.read_bytes() for path in before} == before
    new = {path for path in out.rglob("*") if path.is_file()} - set(before)
    assert all("sweeps" in path.parts and "exports" not in path.parts for path in new)
    page = next(path for path in new if str(path) == told.json["report"]).read_text()
    assert html.escape("<b>x") in page
    assert "<b>x" not in page
    assert command(capsys, "publish", told.json["scenarios"][1]["run_dir"], "--out", out).status == 2


@pytest.mark.parametrize(
    ("text", "names", "row", "said"),
    [
        (
            "[scenario.late]\nholding_rate = 1\n[scenario.boom]\nholding_rate = 1",
            ["lat"],
            None,
            "nearest: 'late', 'boom'",
        ),
        ("", [], None, "no scenario"),
        ("[scenario.late]", [], 1, "changes nothing"),
        ("[scenario.plan]\nholding_rate = 1", [], 1, "cannot have this name"),
        ("holding_rate = 1\n[scenario.a]\nholding_rat = 1", [], 3, "Did you mean holding_rate?"),
        ("holding_rate = 1\n[scenario.a]\nholding_rate = -1", [], 3, "scenario.a.holding_rate"),
        ("[scenario.a]\nlead_time = { plus = 1 }", [], 2, "belongs to a `change`"),
        ("[scenario.a]\ndemand = { times = 2 }", [], 2, "belongs to a `change`"),
        (
            "[scenario.a]\nchange = { cost = { plus = 1 }, in_segment = {} }",
            [],
            2,
            "There is no setting 'scenario.a.change.in_segment'. Did you mean segment?",
        ),
        ("[scenario.a]\nchange = { demand = 2 }", [], 2, "{ times = 1.2 }"),
        ("[scenario.a]\nchange = { demand = { times = -1 } }", [], 2, "greater than or equal to 0"),
        ("[scenario.a]\nchange = { site = [], demand = { times = 2 } }", [], 2, "at least 1"),
        ('[scenario.a]\nchange = { site = "S" }', [], 2, "should change one of"),
        ('[scenario.a]\nchange = { suplier = "S", cost = { plus = 1 } }', [], 2, "Did you mean supplier?"),
        ("change = { cost = { plus = 1 } }", [], 1, "outside a scenario"),
    ],
)
def test_a_fault_in_a_scenario_is_found_before_anything_is_planned(text, names, row, said, tmp_path):
    with pytest.raises(flows.InputError) as refusal:
        flows.compare(write_network(tmp_path / "cart", text), names, out=tmp_path / "out", direct=True)
    (fault,) = refusal.value.faults
    assert (fault.file, fault.row) == ("safetystock.toml", row)
    assert said in str(fault)
    assert not (tmp_path / "out").exists()


def test_a_filter_that_picks_no_row_lists_the_nearest_and_stops_no_other(tmp_path, capsys):
    faults = {
        '{ supplier = ["Far", "Acne"], cost = { plus = 1 } }': "no such supplier. The nearest: 'Acme'",
        '{ site = "s", cost = { plus = 1 } }': "no such site. The nearest: 'S'",
        '{ segment = "kit", cost = { plus = 1 } }': "no such segment. The nearest: 'kits'",
        '{ stage = "nuts", cost = { plus = 1 } }': "no such stage. The nearest: 'nut'",
        '{ site = "S", supplier = "Near", cost = { plus = 1 } }': "The nearest that have: 'bolt@W",
        '{ stage = "nut", demand = { times = 2 } }': "nothing has a demand for stage 'nut'",
        '{ stage = "pin", lead_time = { plus = -5 } }': "lead_time of less than 0 at 'pin@W'",
        '{ stage = "kit@T", demand = { plus = -1 } }': "demand of less than 0 at 'kit@T'",
    }
    text = "".join(f"[scenario.s{number}]\nchange = {each}\n" for number, each in enumerate(faults))
    printed = command(
        capsys, "compare", written(tmp_path / "n", text, tables()), "--direct", "--out", tmp_path
    )
    assert printed.status == 2
    assert printed.out.count("failed") == len(faults)
    for said, error in zip(faults.values(), printed.err.split("\nScenario ")[1:], strict=True):
        assert said in error
