"""Events and prices through a change-over, and with `like`. A leaflet triples demand, as does 30% off."""

import numpy as np
import pytest

from safetystock.tasks.analysis.explain import explain_stage
from tests.networks import by_stage, codes
from tests.tasks.successors.folders import by_week, change, day, outcomes, planned, run_folder, stages, weekly
from tests.tasks.successors.test_successors import STATED, near

pytestmark = pytest.mark.usefixtures("quick_unless_explained")
PAST = range(-350, -20, 42)


def sold(stage, mean, weeks=(), first=-364, end=0):
    """Three times as much in the `weeks`, which are given by their first days."""
    days = np.arange(first, end)
    means = mean * np.where(np.isin(days // 7 * 7, weeks), 3, 1)
    counts = np.random.default_rng(list(stage.encode())).poisson(means)
    return [
        {"stage": stage, "date": day(k), "quantity": n} for k, n in zip(days.tolist(), counts, strict=True)
    ]


def leaflets(stage, weeks, **cells):
    rows = ({"from_date": day(k), "to_date": day(k + 6)} for k in weeks)
    return [{"stage": stage, "event": "leaflet"} | row | cells for row in rows]


def offers(stage, price, weeks):
    changes = [(weeks[0] - 7, 1)] * (stage == "old") + [
        each for k in weeks for each in ((k, 0.7), (k + 7, 1))
    ]
    return [{"stage": stage, "from_date": day(k), "price": price * share} for k, share in changes]


def drivers(table, old, new):
    if table == "events":
        return {"events": leaflets("old", old) + leaflets("new", new)}
    return {"prices": offers("old", 10, old) + offers("new", 25, new)}


@pytest.mark.parametrize(("table", "items"), [("events", "new"), ("prices", "old new")])
def test_what_the_old_items_events_did_serves_the_successor_and_is_explained(tmp_path, table, items):
    """The old item's own event is after its end. The successor's first price is an offer."""
    result = planned(
        tmp_path,
        bom=None,
        stages=stages(*items.split()),
        demand=sold("old", 20, PAST, end=-7) + sold("new", 20, [-7], -7),
        successors=[change(-7)],
        **drivers(table, [*PAST, 14], [-7, 28]),
    )
    assert by_week(result)["new"][[0, 2, 4, 5]].tolist() == near([20, 20, 60, 20], 0.06)
    assert by_week(result, "safety_stock")["new"][10] == near(1.65 * 140**0.5, 0.25)
    assert not {"nothing_sold", "unknown_item", "event_without_past"} & codes(result)
    (event,) = explain_stage(run_folder(tmp_path), "new").events
    assert (str(event.from_date), event.demand_added) == (day(28), near(280, 0.1))


@pytest.mark.many_runs
@pytest.mark.parametrize(("table", "has_forecast"), [("events", False), ("prices", False), ("events", True)])
def test_each_item_follows_its_own_events_through_a_change_over_and_is_explained(
    tmp_path, table, has_forecast
):
    """The company's forecast for the old item goes on, with an event that the successor does not have."""
    forecast = [
        line for k in range(0, 182, 7) for line in weekly("old", 60 if k in (14, 84) else 20, k, k + 7)
    ]
    result = planned(
        tmp_path,
        demand=sold("old", 20, PAST),
        successors=[change(42, quantity=2)],
        **drivers(table, [*PAST, 14, 84], [42, 70]) | ({"forecast": forecast} if has_forecast else {}),
    )
    weeks = by_week(result).iloc[[0, 2, 6, 8, 10, 12]]
    assert weeks["old"].tolist() == near([20, 60, 0, 0, 0, 0], 0.06)
    assert weeks["new"].tolist() == near([0, 0, 120, 40, 120, 40], 0.06)
    assert weeks["part"].tolist() == near((weeks["old"] + weeks["new"]).tolist())
    assert not {"nothing_sold", "event_without_past"} & codes(result)
    told = explain_stage(run_folder(tmp_path), "part").events
    assert [str(each.from_date) for each in told] == [day(14), day(42), day(70)]
    assert [each.demand_added for each in told] == near([280, 560, 560], 0.1)
    forecasts = by_stage(result, "demand_forecasts")
    errors = [list(forecasts["forecast_event_error"][name]) for name in ("old", "new")]
    assert errors[1] == near(errors[0])
    assert np.flatnonzero(forecasts["forecast_at_stake"]["new"]).tolist() == [*range(42, 49), *range(70, 77)]


def test_the_forecast_of_an_item_that_has_ended_passes_on_none_of_its_events(tmp_path):
    forecast = [line for k in range(0, 182, 7) for line in weekly("old", 75 if k == 14 else 25, k, k + 7)]
    tables = {"demand": sold("old", 20, PAST), "forecast": forecast} | drivers("events", [*PAST, 14], [28])
    result = planned(tmp_path, successors=[change(0)], **tables)
    assert by_week(result)["new"][[0, 2, 4]].tolist() == near([25, 25, 75], 0.06)
    assert outcomes(result, "forecast") == {"used": 25, "forecast_replaced": 1}


def test_a_customers_weekly_totals_are_handed_over_with_their_events(tmp_path):
    lines = [
        {
            "stage": "old",
            "customer": name,
            "date": day(k),
            "quantity": mean * (21 if k in PAST else 7) + k % 5 - 2,
        }
        for name, mean in (("big", 20), ("small", 5))
        for k in range(-364, 0, 7)
    ]
    tables = {"customers": [{"stage": "new", "customer": "big", "service_level": 0.99}], "demand": lines}
    result = planned(tmp_path, successors=[change(0)], **tables | drivers("events", PAST, [28]))
    assert by_week(result)[["new@big", "new"]].iloc[[0, 4]].to_numpy() == near(
        np.array([[20, 25], [60, 75]]), 0.06
    )


def test_a_merge_takes_each_items_events_out_of_its_own_sales(tmp_path):
    other = [k + 14 for k in PAST]
    result = planned(
        tmp_path,
        demand=sold("old", 20, PAST) + sold("new", 10, other),
        successors=[change(0)],
        events=leaflets("old", PAST) + leaflets("new", [*other, 28]),
    )
    assert by_week(result)["new"][[0, 4]].tolist() == near([30, 90], 0.06)
    assert by_week(result, "safety_stock")["new"][10] == near(1.65 * 210**0.5, 0.25)


def test_a_stated_uplift_is_put_on_stated_demand_that_is_yet_to_be_handed_over(tmp_path):
    events = leaflets("old", [14, 84], uplift=1) + leaflets("new", [70], uplift=0.5)
    typed = stages("old", "new", "part", old=STATED)
    result = planned(tmp_path, stages=typed, successors=[change(42)], events=events)
    assert by_week(result)["part"][[0, 2, 8, 10, 12]].tolist() == near([20, 40, 20, 30, 20])


@pytest.mark.many_runs
@pytest.mark.parametrize(("table", "launch"), [("events", 0), ("events", -7), ("prices", -7)])
def test_neither_a_models_events_nor_an_opening_offer_pass_for_a_borrowers_level(tmp_path, table, launch):
    result = planned(
        tmp_path,
        stages=stages("old", "new", "part", new={"like": "old", "like_factor": 0.5}),
        demand=sold("old", 20, PAST) + sold("new", 10, [-7], launch),
        **drivers(table, [*PAST, 14], [-7, 28]),
    )
    weeks = by_week(result).iloc[[0, 2, 4]]
    assert weeks["new"].tolist() == near([10, 10, 30], 0.1)
    assert weeks["old"].tolist() == near([20, 60, 20], 0.06)
