"""`safetystock backtest --every`, and the verdict."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.networks import command, write_network
from tests.tasks.demand.fresh_days import TODAY, as_csv, calendar, frame
from tests.tasks.demand.test_service import noisy
from tests.tasks.report.runs import StaticPage

DAYS = calendar(0, past=280)
# It grows, so that the levels of a stationary fit fall behind and backlogs last.
GROWING = frame(noisy(20 + np.arange(280) / 40, 2, 0.4), DAYS)
STATIONARY = 'demand_model = "stationary"\n'
VALUE = {"depot": 2, "P0": 3, "P1": 7}


def shops(folder, demand=GROWING, settings=STATIONARY, today=",,", **tables):
    """Two shops and their depot, which ships at once. `today` has their current safety stocks."""
    depot, first, second = today.split(",")
    tables = {
        "bom": "parent,component\nP0,depot\nP1,depot\n",
        "stages": "stage,cost,lead_time,max_service_time,current_safety_stock\n"
        f"depot,2,6,0,{depot}\nP0,1,2,0,{first}\nP1,5,2,0,{second}\n",
        "demand": as_csv(demand, TODAY),
        **tables,
    }
    return write_network(folder / "shops", f"as_of = {TODAY.date()}\n{settings}", **tables)


def backtest(folder, **options):
    return flows.backtest(folder, out=folder.parent / "out", **options)


def table(result, name):
    return pd.read_parquet(result.backtest_dir / f"{name}.parquet")


def day_by_day(levels, demand, lost_sales):
    """What the shops met and were asked for, and the mean stock. The depot serves the oldest orders first."""
    net = levels.iloc[0].to_dict()
    position = dict(net)
    arrivals = {stage: np.zeros(len(demand) + 7) for stage in net}
    waiting = []
    met = pd.DataFrame(0.0, demand.index, demand.columns)
    held = pd.DataFrame(0.0, demand.index, list(net))
    for now, day in enumerate(demand.index):
        level = levels.iloc[min(now + 1, len(demand) - 1)]
        for stage in net:
            net[stage] += arrivals[stage][now]
        orders = {}
        for shop, wanted in demand.loc[day].items():
            met.loc[day, shop] = min(max(net[shop], 0), wanted)
            taken = met.loc[day, shop] if lost_sales else wanted
            net[shop] -= taken
            orders[shop] = max(level[shop] - position[shop] + taken, 0)
            position[shop] += orders[shop] - taken
        waiting.append(pd.Series(orders))
        position["depot"] -= sum(orders.values())
        arrivals["depot"][now + 6] = max(level["depot"] - position["depot"], 0)
        position["depot"] += arrivals["depot"][now + 6]
        for order in waiting:
            if order.sum() > 0:
                shipped = order * min(net["depot"] / order.sum(), 1)
                order -= shipped
                net["depot"] -= shipped.sum()
                for shop, units in shipped.items():
                    arrivals[shop][now + 2] += units
        waiting = [order for order in waiting if order.sum() > 1e-9]
        held.loc[day] = np.maximum(list(net.values()), 0)
    # The depot counts from its first delivery, and a shop from the first that has come all the way.
    return met[7:].sum(), demand[7:].sum(), held[7:].mean().to_dict() | {"depot": held["depot"][5:].mean()}


@pytest.mark.many_runs
@pytest.mark.parametrize(("lost_sales", "weight"), [(False, "value"), (True, "units")])
def test_a_plain_loop_over_the_days_finds_the_same_service_and_stock(tmp_path, lost_sales, weight):
    settings = f'{STATIONARY}lost_sales = {str(lost_sales).lower()}\nservice_weight = "{weight}"'
    result = backtest(shops(tmp_path, settings=settings), every=28, dates=3)
    played = GROWING[-84:]
    assert result.dates == [day.date() for day in played.index[::28]]
    assert result.last_day == DAYS[-1].date()

    def independently(policy, scale):
        plans = table(result, "backtest_plans").query("policy == @policy")
        plans["level"] = plans["base_stock"] + (scale - 1) * plans["safety_stock"]
        levels = plans.pivot(index="planning_date", columns="stage", values="level")
        met, wanted, held = day_by_day(levels.loc[levels.index.repeat(28)], played, lost_sales)
        worth = pd.Series(VALUE)[met.index] ** (weight == "value")
        return met @ worth / (wanted @ worth), sum(VALUE[stage] * units for stage, units in held.items())

    (verdict,) = table(result, "backtest_verdict").to_dict("records")
    assert verdict["fill_rate"] < 0.99
    # The loop orders up to the levels. With lost sales the plan holds some back, for the same service.
    expected = pytest.approx(independently("plan", 1), rel=0.004 if lost_sales else 1e-6)
    assert (verdict["fill_rate"], verdict["stock_value"]) == expected
    lower, upper = (independently("textbook", verdict[f"{side}_scale"]) for side in ("lower", "upper"))
    assert lower[0] < verdict["fill_rate"] <= upper[0] + 1e-9
    assert lower[1] <= verdict["rival_stock_value"] <= upper[1] + 1e-6
    assert result.comparisons == [verdict]


def test_the_first_line_says_so_when_the_plan_loses(tmp_path, capsys):
    # The cheap shop's own target is dear, and adds little to a fill rate by value.
    stages = "stage,cost,lead_time,service_level,current_safety_stock\nP0,1,4,0.9999,25\nP1,5,4,0.6,25\n"
    folder = shops(tmp_path, frame(noisy(np.full(280, 20), 2, 0.4), DAYS), bom=None, stages=stages)
    printed = command(capsys, "backtest", folder, "--out", tmp_path / "out", "--every", 56, "--dates", 2)
    (page,) = (tmp_path / "out").rglob("backtest.html")
    ratio = pd.read_parquet(page.with_name("backtest_verdict.parquet")).set_index("rival")["stock_ratio"]
    first_line = printed.out.splitlines()[0]
    assert ratio["current"] > 1.05
    assert f"{ratio['current'] - 1:.1%} more stock than today's levels" in first_line
    assert "the textbook rule" in first_line
    assert StaticPage(page).text["verdict"] == first_line


def test_moving_levels_are_followed_between_plans(tmp_path):
    peak = np.where(np.arange(280) >= 266, 60.0, 20.0)
    weeks = pd.date_range(DAYS[224], periods=60, freq="7D")
    forecast = pd.DataFrame(
        {"stage": "P0", "date": weeks, "quantity": 7 * np.where(weeks >= DAYS[266], 60, 20)}
    )
    folder = shops(
        tmp_path,
        frame(noisy(peak, 1, 0.1), DAYS),
        settings="",
        bom=None,
        stages="stage,cost,lead_time\nP0,1,4\n",
        forecast=forecast.to_csv(index=False),
    )
    results = pd.DataFrame(backtest(folder, every=42, dates=1).results).query("mode == 'no_expediting'")
    fill_rate = results.set_index("policy")["fill_rate"]
    assert fill_rate["textbook"] < 0.6 < 0.95 < fill_rate["plan"]


def test_a_new_component_is_supplied_and_the_old_one_is_left_on_the_shelf(tmp_path):
    bom = f"parent,component,valid_from,valid_to\nP0,old,,{DAYS[230].date()}\nP0,new,{DAYS[231].date()},\n"
    stages = "stage,cost,lead_time,max_service_time\nold,2,6,0\nnew,2,6,0\nP0,1,2,0\n"
    result = backtest(shops(tmp_path, GROWING[["P0"]], bom=bom, stages=stages), every=42, dates=2)
    plans = table(result, "backtest_plans").query("policy == 'plan'")
    levels = plans.pivot(index="planning_date", columns="stage", values="base_stock")
    as_one = levels.assign(depot=levels["old"] + levels["new"])
    met, wanted, _ = day_by_day(
        as_one[["P0", "depot"]].iloc[[0] * 42 + [1] * 42], GROWING[["P0"]][-84:], False
    )
    found = (
        table(result, "backtest_stages")
        .query("policy == 'plan' and mode == 'no_expediting'")
        .set_index("stage")
    )
    assert found["fill_rate"]["P0"] == pytest.approx(met["P0"] / wanted["P0"], abs=0.01)
    assert found["average_stock"]["old"] > plans.query("stage == 'old'")["base_stock"].max() * 42 / 84


def sourced(folder, second_source, capacity=""):
    """One item from two suppliers, in lots, for two customers of whom one can wait."""
    lines = GROWING.rename_axis(columns="customer").stack().rename("quantity").reset_index()
    return write_network(
        folder / "item",
        f"as_of = {TODAY.date()}\n{STATIONARY}",
        bom=None,
        stages=f"stage,lot_size,review_period,capacity\nitem,30,3,{capacity}\n",
        sources=f"stage,supplier,cost,lead_time,share,valid_from,valid_to\nitem,near,3,4,0.6,,\n{second_source}",
        customers="stage,customer,max_service_time\nitem,P0,0\nitem,P1,2\n",
        demand=lines.assign(stage="item").to_csv(index=False),
    )


@pytest.mark.slow
def test_one_plan_is_played_as_on_its_own_with_sources_customers_lots_and_capacity(tmp_path):
    folder = sourced(tmp_path, "item,far,2,9,0.4,,\n", capacity=70)
    stretch = table(backtest(folder, every=84, on=DAYS[196]), "backtest_stages")
    alone = table(backtest(folder, days=84, on=DAYS[196]), "backtest_stages")
    assert stretch["stage"].nunique() == 5
    pd.testing.assert_frame_equal(stretch, alone)


@pytest.mark.slow
def test_a_supplier_that_gives_way_to_its_like_changes_nothing(tmp_path):
    swap = f"item,far,2,9,0.4,,{DAYS[230].date()}\nitem,other,2,9,0.4,{DAYS[231].date()},\n"
    swapped = backtest(sourced(tmp_path, swap), every=42, dates=2)
    kept = backtest(sourced(tmp_path / "kept", "item,far,2,9,0.4,,\n"), every=42, dates=2)
    assert table(swapped, "backtest_stages")["stage"].nunique() == 6
    pd.testing.assert_frame_equal(pd.DataFrame(swapped.results), pd.DataFrame(kept.results), rtol=0.01)


def test_a_plan_stays_in_force_where_the_next_cannot_be_made(tmp_path):
    bom = "parent,component,valid_from,valid_to\nP0,depot,,\nP1,depot,,\n"
    cycle = f"depot,P0,{DAYS[250].date()},{DAYS[255].date()}\n"
    broken = backtest(shops(tmp_path, bom=bom + cycle), every=28, dates=2)
    alone = backtest(shops(tmp_path / "alone", bom=bom), every=56, dates=1)
    assert f"No plan could be made on {DAYS[252].date()}" in broken.caveats[-1]
    assert (broken.dates, broken.results) == (alone.dates, alone.results)


def test_products_under_an_overall_target_show_none_of_their_own(tmp_path):
    result = backtest(shops(tmp_path, settings="overall_fill_rate = 0.9"), every=28, dates=1)
    assert table(result, "backtest_stages")["target"].isna().all()
    assert "target is" not in result.report.read_text()
    assert result.verdict.startswith("At the same fill rate")


def test_a_stretch_starts_on_the_date_given_and_its_last_plan_may_be_cut_short(tmp_path, capsys):
    options = "--every", 20, "--date", DAYS[250].date(), "--json"
    result = command(capsys, "backtest", shops(tmp_path), "--out", tmp_path / "out", *options).json
    assert result["dates"] == [str(DAYS[250].date()), str(DAYS[270].date())]
    stages = pd.read_parquet(Path(result["backtest_dir"]) / "backtest_stages.parquet")
    assert set(stages.query("stage == 'depot'")["days"]) == {30 - 5}


LONG = frame(noisy(np.full(400, 20), 2), calendar(0, past=400))
WEEKLY = GROWING.resample("W-MON", label="left", closed="left").sum()


@pytest.mark.parametrize(
    ("demand", "options", "wording"),
    [
        (GROWING, [0], "Give 1 or more."),
        (GROWING, [-7], "Give 1 or more."),
        (GROWING, [300], "Give at most 154,"),
        (GROWING, [28, "--dates", 8], "Give at most 6,"),
        (GROWING, [28, "--days", 7], "measured until the next"),
        (GROWING, [28, "--date", "2025-09-01", "--date", "2025-10-01"], "only one"),
        (WEEKLY, [30], "The nearest is 28."),
        (LONG, [1, "--date", LONG.index[20].date()], "380 plans, and the limit is 366"),
    ],
)
def test_a_stretch_that_cannot_be_played_is_refused_before_any_plan(
    tmp_path, capsys, demand, options, wording
):
    printed = command(
        capsys, "backtest", shops(tmp_path, demand), "--out", tmp_path / "out", "--every", *options
    )
    assert (printed.status, wording in printed.err, "As of" in printed.err) == (2, True, False)
