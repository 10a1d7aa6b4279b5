"""What step 3 learns of events, prices and holidays, and what it says where it cannot."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from safetystock import flows
from safetystock.tasks.analysis.explain import explain_stage
from tests.networks import by_stage, codes, command, run_network

TODAY = pd.Timestamp("2026-01-05")
DATES = TODAY + pd.to_timedelta(np.arange(-728, 364), "D")
DAY = np.arange(-728, 364)
PROMOTED = (DAY % 56 >= 21) & (DAY % 56 < 28)  # the next runs from day 21 to day 27
LEAFLETS = pd.DataFrame({"event": "leaflet", "from_date": DATES[DAY % 56 == 21]}).assign(
    to_date=lambda rows: rows["from_date"] + pd.Timedelta(days=6)
)


def planned(folder, means, settings="", stages=None, by_week=False, **tables):
    """`means` are each stage's on every day. Sales are Poisson."""
    random = np.random.default_rng(0)
    demand = pd.concat(
        pd.DataFrame({"stage": stage, "date": DATES, "quantity": random.poisson(mean + 0 * DAY)})[DAY < 0]
        for stage, mean in means.items()
    )
    if by_week:
        demand["date"] -= pd.to_timedelta(demand["date"].dt.day_of_week, "D")
        demand = demand.groupby(["stage", "date"], as_index=False).sum()
    listed = pd.concat([pd.DataFrame({"stage": list(means)}), stages]).assign(cost=1, lead_time=3)
    listed = listed.drop_duplicates("stage", keep="last")
    texts = {
        name: rows.to_csv(index=False)
        for name, rows in (tables | {"stages": listed, "demand": demand}).items()
    }
    return run_network(folder, f"as_of = {TODAY.date()}\n{settings}", bom="parent,component\n", **texts)


def forecast(result, stage="a"):
    row = by_stage(result, "vertices").loc[stage]
    owner = by_stage(result, "vertices").loc[row["forecast_of"]]
    return np.resize(owner["forecast"], 364) * row["demand_mean"] / owner["forecast_basis"]


def coming(**cells):
    return pd.DataFrame({"event": "fair", "from_date": DATES[DAY == 21], "to_date": DATES[DAY == 27]} | cells)


@pytest.mark.parametrize("settings", ["", 'demand_model = "stationary"'])
def test_a_promotion_is_taken_out_of_the_baseline_and_put_on_the_forecast(
    settings, tmp_path, without_reports
):
    result = planned(tmp_path, {"a": 20 + 40 * PROMOTED, "b": 20}, settings, events=LEAFLETS)
    assert forecast(result)[[0, 20, 21, 27, 28]] == pytest.approx([20, 20, 60, 60, 20], rel=0.08)
    assert by_stage(result, "event_effects")["uplift"].get("b", 0) == pytest.approx(0, abs=0.06)


def test_one_day_is_learnt_from_weekly_totals(tmp_path, without_reports):
    days = DAY % 56 == 24
    events = pd.DataFrame({"event": "market", "from_date": DATES[days]})
    result = planned(tmp_path, {"a": 50 + 200 * days}, by_week=True, events=events)
    assert forecast(result)[23:26] == pytest.approx([50, 250, 50], rel=0.1)


def test_a_price_has_an_elasticity_and_a_mistyped_one_is_capped(tmp_path, without_reports):
    price = np.repeat(np.random.default_rng(1).choice([2.0, 2.0, 1.8, 1.5], 156), 7)
    price[DAY >= 0] = np.select([DAY // 7 == 1, DAY // 7 == 3], [1.5, 0.02], 2.0)[DAY >= 0]
    prices = pd.DataFrame({"stage": "a", "from_date": DATES, "price": price})[::7]
    result = planned(tmp_path, {"a": 30 * (price / 2) ** -2.0 * (DAY < 0)}, prices=prices)
    assert result.table("event_effects")["elasticity"].item() == pytest.approx(-2, abs=0.15)
    assert forecast(result)[[0, 7]] == pytest.approx([30, 53.3], rel=0.08)
    assert (forecast(result)[21] < 100, "event_beyond_past" in codes(result, "warning")) == (True, True)


def test_a_moving_feast_is_learnt(tmp_path, without_reports):
    fridays = pd.to_datetime([easter(year) for year in (2024, 2025, 2026)]) - pd.Timedelta(days=2)
    before = DATES.isin([day - pd.Timedelta(days=n) for day in fridays for n in range(1, 8)])
    result = planned(tmp_path, dict.fromkeys("abc", 40 + 60 * before), 'holidays = "DE"')
    assert forecast(result)[before[DAY >= 0]].mean() == pytest.approx(100, rel=0.1)
    assert forecast(result)[:60].mean() == pytest.approx(40, rel=0.06)


def test_a_site_without_a_past_promotion_takes_that_of_its_item(tmp_path, without_reports):
    lift = {"tea": 3, "salt": 1.2, "nuts": 2, "soap": 1}
    means = {
        f"{item}@{n}": 20 * np.where(PROMOTED & (n > 0), by, 1) for item, by in lift.items() for n in range(4)
    }
    events = pd.concat(
        LEAFLETS.assign(stage=stage)[(LEAFLETS["from_date"] > TODAY) | (stage[-1] != "0")] for stage in means
    )

    def at_sites(rows):
        return rows.assign(site="S" + rows["stage"].str[-1], stage=rows["stage"].str[:-2])

    random = np.random.default_rng(0)
    demand = pd.concat(
        pd.DataFrame({"stage": stage, "date": DATES, "quantity": random.poisson(mean)})[DAY < 0]
        for stage, mean in means.items()
    )
    tables = {
        "stages": pd.DataFrame({"stage": list(means), "cost": 1, "lead_time": 3}),
        "demand": demand,
        "events": events,
    }
    texts = {name: at_sites(rows).to_csv(index=False) for name, rows in tables.items()}
    result = run_network(tmp_path, f"as_of = {TODAY.date()}", bom="parent,component\n", **texts)
    found = by_stage(result, "event_effects").loc[["tea@S0", "nuts@S0"]]
    assert (list(found["uplift"]), list(found["quarters"])) == (pytest.approx([2, 1], rel=0.1), [0, 0])


def test_events_that_do_nothing_change_no_level(tmp_path, without_reports):
    means = dict.fromkeys("abcdef", 20 + 8 * np.sin(DAY / 50))
    plain, noisy = planned(tmp_path / "plain", means), planned(tmp_path / "noisy", means, events=LEAFLETS)
    assert noisy.table("targets").equals(plain.table("targets"))
    assert "event_without_effect" in codes(noisy, "info")


def test_an_effect_that_did_not_come_true_again_is_not_used(tmp_path, without_reports):
    result = planned(tmp_path, dict.fromkeys("abc", 20 + 40 * PROMOTED * (DAY < -600)), events=LEAFLETS)
    assert forecast(result)[21] == pytest.approx(20, rel=0.1)


def test_a_kind_without_a_past_needs_an_uplift(tmp_path, without_reports):
    assert "event_without_past" in codes(planned(tmp_path / "none", {"a": 20}, events=coming()), "warning")
    stated = pd.DataFrame({"stage": ["s"], "demand_mean": 10, "demand_std": 3})
    result = planned(tmp_path / "stated", {"a": 20}, stages=stated, events=coming(uplift=2))
    assert forecast(result)[[20, 21, 28]] == pytest.approx([20, 60, 20], rel=0.05)
    assert forecast(result, "s")[[20, 21, 28]] == pytest.approx([10, 30, 10])
    safety = by_stage(result, "targets")["safety_stock"]["s"].to_numpy()
    assert safety[0] == pytest.approx(1.645 * 3 * 3**0.5, rel=1e-3)
    assert safety[3] > 3 * safety[0]  # the uplift may be wrong as well


def test_an_uplift_of_minus_one_stops_demand(tmp_path, without_reports):
    result = planned(tmp_path, {"a": 20 * ~PROMOTED}, events=LEAFLETS.assign(uplift=-1))
    assert forecast(result)[[20, 21, 27, 28]] == pytest.approx([20, 0, 0, 20], rel=0.05)


def test_uplifts_that_were_always_overstated_are_corrected(tmp_path, without_reports):
    result = planned(tmp_path, {"a": 20 + 20 * PROMOTED}, events=LEAFLETS.assign(uplift=4))
    assert (forecast(result)[21], "uplift_corrected" in codes(result)) == (pytest.approx(40, rel=0.1), True)


@pytest.mark.many_runs
@pytest.mark.parametrize(("foreseen", "expected"), [(60, 60), (20, 60), (100, 100)])
def test_an_event_counts_once_whether_or_not_the_forecast_has_it(
    foreseen, expected, tmp_path, without_reports
):
    said = np.where(PROMOTED, np.where(DAY < 0, 60, foreseen), 20)
    given = pd.DataFrame({"stage": "a", "date": DATES, "quantity": said})
    result = planned(tmp_path, {"a": 20 + 40 * PROMOTED}, events=LEAFLETS, forecast=given)
    assert forecast(result)[[20, 24]] == pytest.approx([20, expected], rel=0.08)


@pytest.mark.slow
def test_explain_says_what_an_event_adds_and_the_run_can_be_audited(tmp_path, capsys):
    result = planned(tmp_path, {"a": 20 + 40 * PROMOTED}, events=LEAFLETS)
    first = explain_stage(result.run_dir, "a", time_limit=0).events[0]
    assert (first.events, str(first.from_date), str(first.to_date)) == (
        ["leaflet"],
        "2026-01-26",
        "2026-02-01",
    )
    assert (first.baseline, first.demand_added) == pytest.approx((140, 280), rel=0.08)
    levels = result.table("targets")["base_stock"]
    assert first.stock_added == pytest.approx(levels.max() - levels[0], rel=0.05)
    assert "leaflet" in command(capsys, "explain", result.run_dir, "a").out
    assert [command(capsys, name, result.run_dir).status for name in ("verify", "replay")] == [0, 0]
    history = result.table("demand_history").iloc[0]
    assert history["expected"].max() > 2.5 * history["baseline"].mean()
    assert history["coming"].max() > 2.5 * history["coming_baseline"].max()


def test_a_past_night_knows_neither_later_sales_nor_later_events(tmp_path, without_reports):
    events = pd.concat([LEAFLETS, coming(uplift=5, made_on=TODAY)])
    later = planned(tmp_path, {"a": 20 + 40 * PROMOTED * (1 + (DAY > -100))}, events=events)
    folder = tmp_path / "network"
    (folder / "safetystock.toml").write_text(f"as_of = {DATES[DAY == -112][0].date()}\nlook_back = true")
    then = flows.run(folder, out=tmp_path / "then", direct=True).table("event_effects")
    assert (list(then["event"]), then["uplift"].item()) == (["leaflet"], pytest.approx(2, rel=0.06))
    assert set(later.table("event_effects")["event"]) == {"leaflet", "fair"}
