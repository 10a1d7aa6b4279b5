"""The published levels against the demand and the receipts that came since."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks.features import write_folder
from benchmarks.scorecard import independent_count, synthetic_sales
from safetystock import flows
from safetystock.tasks.parts import division
from safetystock.tasks.scorecard import record
from tests.flows.test_stored_runs import WITH_HISTORY, unpacked
from tests.networks import by_stage, codes, command, write_network

pytestmark = pytest.mark.usefixtures("module_without_reports")

MONDAY = date(2025, 6, 2)


def day(number):
    return MONDAY + timedelta(number)


def night(root, number, mean=10, sold=None, every=1, settings="", stages="", guard=False, **tables):
    """A has a level of twice its stated `mean`. It sells 10 a day, or as in `sold`."""
    days = range(-70, number - every + 1, every)
    lines = "".join(f"A,{day(each)},{(sold or {}).get(each, 10 * every)}\n" for each in days)
    folder = write_network(
        root / "shop",
        f"as_of = {day(number)}\ncost_curve_points = 0\n{settings}",
        stages=stages or f"stage,cost,lead_time,demand_mean,demand_std\nA,1,2,{mean},0\n",
        demand="stage,date,quantity\n" + lines,
        **{"bom": None} | tables,
    )
    return flows.run(folder, out=root / "out", direct=True, guard=guard)


def score(result, *names):
    return by_stage(result, "scorecard").loc["A", list(names)].tolist()


def levels(result):
    """Of the days before that run."""
    rows = result.table("published_levels").dropna(subset="demand")
    return rows["base_stock"].tolist()


@pytest.mark.slow
def test_it_agrees_with_a_count_from_the_published_files_also_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(division, "PART_SIZE", 4)
    sales = synthetic_sales(seed=4, shared=0.3, items=3, shops=2)
    folder = write_folder(tmp_path / "shops", sales, with_features=False)
    stages = pd.read_csv(folder / "stages.csv").replace({"lead_time": {21: 2}}).assign(max_service_time=0)
    stages.to_csv(folder / "stages.csv", index=False)
    options = {"overrides": {"cost_curve_points": 0, "history_days": 120}, "direct": True, "workers": 1}
    runs = flows.backfill(folder, "2025-12-20", "2025-12-25", out=tmp_path / "out", **options).runs
    counted = independent_count([run.result.run_dir for run in runs], sales)
    assert (counted["achieved"] < 1).any()
    assert counted.index.str.endswith("@DC").any()
    ours = by_stage(runs[-1].result, "scorecard")
    pd.testing.assert_frame_equal(ours[counted.columns], counted)
    totals = runs[-1].result.table("scorecard_totals").set_index("site")
    held = (ours["achieved"] * ours["windows"]).groupby(ours["site"]).sum() / ours.groupby("site")[
        "windows"
    ].sum()
    assert totals["achieved"][held.index].tolist() == pytest.approx(held.tolist())


@pytest.mark.slow
def test_a_level_stays_in_force_over_skipped_nights_and_the_last_run_of_a_night_counts(tmp_path, capsys):
    assert night(tmp_path, 0, settings="keep_runs = 1").table("scorecard").empty
    night(tmp_path, 3, mean=99)
    night(tmp_path, 3, mean=12)
    last = night(tmp_path, 7, sold={1: 11, 5: 14}, settings="keep_runs = 1")
    assert levels(last) == [20, 20, 20, 24, 24, 24]
    # The windows had 21, 21, 20, 20, 24 and 24.
    assert score(last, "windows", "achieved", "bias", "error") == pytest.approx(
        [6, 4 / 6, 132 / 130, 6 / 130]
    )
    assert len(list(last.run_dir.parent.iterdir())) == 1
    replayed = command(capsys, "replay", last.run_dir, "--json").json["tables"]
    assert {each["verdict"] for each in replayed} == {"identical"}

    restated = night(tmp_path, 7, settings="keep_runs = 1")
    assert score(restated, "windows", "achieved") == [6, 1]
    history = flows.history("shop", "scorecard", out=tmp_path / "out")
    assert history["achieved"].tolist() == pytest.approx([1, 1, 4 / 6, 1])
    assert "on_time_share" in command(capsys, "show", restated.run_dir, "scorecard", "--stage", "A").out


@pytest.mark.slow
def test_a_held_run_counts_from_the_day_of_its_approval_and_so_does_going_back(tmp_path, capsys):
    def planned(number, mean):
        columns = "stage,cost,lead_time,demand_mean,demand_std,min_safety_stock"
        return night(tmp_path, number, stages=f"{columns}\nA,1,2,10,0,{mean}\n", guard=True)

    first, held, later = planned(0, 10), planned(2, 20), planned(4, 30)
    assert (held.published, later.published) == (False, False)
    flows.approve(held.run_dir)
    assert planned(6, 21).published
    flows.approve(first.run_dir)
    # By the log, that was eight days after the run.
    path = tmp_path / "out" / "shop" / "latest.json"
    log = json.loads(path.read_text())
    log["published_at"] = (datetime.fromisoformat(log["published_at"]) + timedelta(8.5)).isoformat()
    path.write_text(json.dumps(log))
    last = planned(11, 10)
    assert levels(last) == [30] * 4 + [40] * 2 + [41] * 2 + [30] * 2
    assert command(capsys, "replay", last.run_dir).status == 0


def test_a_stock_out_is_neither_a_hit_nor_a_miss(tmp_path):
    night(tmp_path, 0)
    last = night(tmp_path, 7, sold={3: 0}, stockouts=f"stage,from_date,to_date\nA,{day(3)},{day(3)}\n")
    assert score(last, "windows", "unknown_windows", "bias") == [4, 2, 1]


@pytest.mark.many_runs
@pytest.mark.parametrize(("days", "windows", "achieved", "spread"), [(14, 3, 1 / 3, 0), (3, 4, 3 / 4, 4)])
def test_weekly_totals_are_scored_from_the_start_of_each_week(days, windows, achieved, spread, tmp_path):
    stages = f"stage,cost,lead_time,demand_mean,demand_std\nA,1,{days},10,0\n"
    night(tmp_path, 0, every=7, stages=stages)
    last = night(tmp_path, 30, sold={7: 77}, every=7, stages=stages)
    assert score(last, "windows", "achieved", "spread_windows") == pytest.approx([windows, achieved, spread])


def test_a_fill_rate_counts_units(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,fill_rate\nA,1,2,10,0,0.9\n"
    night(tmp_path, 0, stages=stages)
    last = night(tmp_path, 11, sold={4: 16}, stages=stages)
    # Six are late on that day, and six more on the next, which begins with 4 on the shelf.
    assert score(last, "measure", "target", "achieved") == ["fill_rate", 0.9, pytest.approx(1 - 12 / 106)]


def test_an_overall_target_is_held_against_the_fill_rate_that_it_gave_the_stage(tmp_path):
    options = {"stages": "stage,cost,lead_time,demand_mean,demand_std\nA,1,2,10,3\n"}
    options["settings"] = "overall_fill_rate = 0.9"
    stated = by_stage(night(tmp_path, 0, **options))["target"]["A"]
    assert score(night(tmp_path, 5, **options), "measure", "target") == ["fill_rate", pytest.approx(stated)]


def test_a_wide_miss_is_a_warning_each_night_and_an_alert_once_a_week(tmp_path, webhook, capsys):
    night(tmp_path, 0)
    assert "scorecard_missed" not in codes(night(tmp_path, 14, sold={5: 30}))
    doubled = dict.fromkeys(range(14, 99), 20)
    assert all("scorecard_missed" in codes(night(tmp_path, each, sold=doubled)) for each in (28, 29, 35))
    assert webhook.states == [("shop", "missed")] * 2
    assert "for a target of 95.0%" in webhook[0]["reasons"][0]
    printed = command(capsys, "run", tmp_path / "shop", "--direct", "--out", tmp_path / "out").out
    assert "Scorecard of the published levels, 2025-06-02 to 2025-07-06" in printed
    assert "38.2% of windows" in printed
    what_if = flows.run(tmp_path / "shop", out=tmp_path / "out", overrides={"time_step": 1}, direct=True)
    assert (len(what_if.table("scorecard")), webhook.states.count(("shop", "missed"))) == (0, 2)


@pytest.mark.slow
def test_a_site_whose_demand_doubles_is_named_within_two_weeks_and_no_other(tmp_path):
    sales = synthetic_sales(seed=7, shared=0.05, items=12, shops=3)
    sales["quantity"] *= 1 + ((sales["site"] == "shop1") & (sales["date"] >= "2025-12-17"))
    folder = write_folder(tmp_path / "shops", sales, with_features=False)
    options = {"overrides": {"cost_curve_points": 0}, "direct": True, "workers": 1}
    runs = flows.backfill(folder, "2025-12-03", "2025-12-24", every=7, out=tmp_path / "out", **options).runs
    warned = [run.result.table("findings").query("code == 'scorecard_missed'") for run in runs]
    assert [set(each["value"].dropna()) - {"DC"} for each in warned] == [set()] * 3 + [{"shop1"}]
    assert all(each.empty for each in warned[:3])


@pytest.mark.slow
def test_lead_times_are_held_against_those_that_were_assumed_at_the_order(tmp_path):
    def with_receipts(number, assumed):
        lines = "".join(f"A,{day(each)},{day(each + 9)},5\n" * 2 for each in range(-30, number - 9, 5))
        stages = f"stage,cost,lead_time,demand_mean,demand_std\nA,1,{assumed},10,0\n"
        return night(
            tmp_path, number, stages=stages, receipts="stage,order_date,receipt_date,quantity\n" + lines
        )

    with_receipts(0, assumed=4)
    assert "lead_time_missed" not in codes(with_receipts(10, assumed=5))
    last = with_receipts(40, assumed=9)
    assert score(last, "receipts", "assumed_lead_time", "real_lead_time", "is_late") == [8, 37 / 8, 9, True]
    assert "lead_time_missed" in codes(last, "warning")


@pytest.mark.slow
def test_past_windows_do_not_get_the_demand_of_a_product_that_came_later(tmp_path):
    def with_part(number, quantity):
        stages = "stage,cost,lead_time,demand_mean,demand_std,max_service_time\nA,1,2,10,0,\nP,1,2,,,0\n"
        return night(tmp_path, number, stages=stages, bom=f"parent,component,quantity\nA,P,{quantity}\n")

    with_part(0, 1), with_part(5, 1)
    assert by_stage(with_part(5, 3), "scorecard").loc["P", ["windows", "achieved"]].tolist() == [4, 1]


@pytest.mark.slow
def test_the_record_stays_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(record, "MOST_WINDOWS", 20)
    for number in range(0, 141, 35):
        rows = night(tmp_path, number).table("published_levels")
        assert len(rows) <= 20
    assert rows["first_date"].dt.day_of_week.nunique() == 7
    assert rows["first_date"].min().date() >= day(140 - 93)


def test_it_begins_after_a_run_of_an_earlier_format(tmp_path):
    old = unpacked(WITH_HISTORY, tmp_path, "kites")
    (tmp_path / "kites").symlink_to(old / "inputs")
    first = flows.run(tmp_path / "kites", out=tmp_path / "out", guard=True, direct=True)
    assert (first.published, len(first.table("scorecard"))) == (True, 0)
    assert np.isfinite(first.table("published_levels")["base_stock"]).sum() > 30
