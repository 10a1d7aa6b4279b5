"""The table `successors`: who gets which demand, and when."""

import numpy as np
import pytest

from safetystock import flows
from safetystock.tasks.analysis.explain import explain_stage
from safetystock.tasks.extracts.proposal.propose import propose_mapping
from safetystock.tasks.parts import division
from tests.networks import by_stage, codes
from tests.tasks.successors.folders import (
    by_week,
    change,
    day,
    found,
    outcomes,
    planned,
    run_folder,
    sales,
    stages,
    weekly,
)

pytestmark = pytest.mark.usefixtures("quick_unless_explained")
OLD = sales("old", 20)
MEAN = np.mean([line["quantity"] for line in OLD])
STATED = {"demand_mean": 20, "demand_std": 6}


def near(value, share=0.01):
    return pytest.approx(value, rel=share, abs=1e-9)


def renamed(lines, since, name="new"):
    return [line | {"stage": name} if line["date"] >= day(since) else line for line in lines]


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    return by_stage(planned(tmp_path_factory.mktemp("unchanged"), demand=OLD))


@pytest.mark.parametrize("when", [-100, 0])
def test_a_successor_is_planned_as_if_it_had_always_been_sold(tmp_path, unchanged, when):
    result = planned(tmp_path, demand=renamed(OLD, when), successors=[change(when)])
    levels = by_stage(result)["base_stock"]
    assert levels.to_dict() == {
        "old": 0,
        "new": unchanged["base_stock"]["old"],
        "part": unchanged["base_stock"]["part"],
    }
    real = by_stage(result, "demand_days")["quantities"].map(sum)
    assert real["new"] == sum(line["quantity"] for line in OLD[364 + when :])
    assert real.sum() == near(364 * MEAN, 1e-9)
    assert outcomes(result, "demand") == {"used": 364}
    assert codes(result, "warning") == set()


def test_only_what_was_never_in_demand_is_said_to_have_none(tmp_path):
    bom, typed = "parent,component\nold,part\nnew,other\n", stages("old", "new", "part", "other", "idle")
    result = planned(tmp_path, bom=bom, stages=typed, demand=OLD, successors=[change(0)])
    assert found(result, "no_demand")["stage"].tolist() == ["idle"]


def test_a_predecessor_that_has_left_the_network_is_inherited_and_explained(tmp_path):
    demand = [*sales("old", 20, end=-50), *sales("old", 5, -50, -30), *sales("new", 30, -50, -30)]
    demand += sales("new", 40, -30)
    tables = {"bom": None, "stages": stages("new"), "successors": [change(-50, quantity=2)]}
    result = planned(tmp_path, demand=demand, **tables)
    whole = sum(line["quantity"] * (2 if line["stage"] == "old" else 1) for line in demand)
    assert by_stage(result, "demand_fit")["history_mean"].to_dict() == {"new": near(whole / 364)}
    assert outcomes(result, "demand") == {"used": len(demand)}
    told = explain_stage(run_folder(tmp_path), "new")
    assert told.inheritance == [f"new replaced old on {day(-50)}, and has its history, at 2 units for one."]
    rows = {source.subject: source.rows for source in told.sources}
    assert (rows["demand history of old"], rows["new takes from old"]) == (list(range(2, 336)), [2])


@pytest.mark.parametrize(("stated", "settings"), [(False, ""), (True, 'pooling = "independent"')])
def test_a_change_over_to_come_moves_the_levels_and_leaves_a_shared_part_alone(tmp_path, stated, settings):
    tables = {"stages": stages("old", "new", "part", old=STATED)} if stated else {"demand": OLD}
    before = by_stage(planned(tmp_path / "without", settings, **tables))
    result = planned(tmp_path / "with", settings, successors=[change(70)], **tables)
    mean, forecast, level = 20 if stated else MEAN, by_week(result), by_week(result, "base_stock")
    assert forecast["old"].tolist() == near([mean] * 10 + [0] * 16)
    assert forecast["new"].tolist() == near([0] * 10 + [mean] * 16)
    assert forecast["part"].tolist() == near([mean] * 26)
    usual = before["base_stock"]
    assert (level["old"][0], level["old"][10:].max()) == (near(usual["old"]), 0)
    assert (level["new"][:9].max(), level["new"][12]) == (0, near(usual["old"]))
    assert level["new"][9] > usual["old"] / 2
    assert level["part"][[0, 20]].tolist() == near([usual["part"]] * 2)


@pytest.mark.parametrize(("when", "settings"), [(-7, ""), (-7, 'pooling = "independent"'), (28, "")])
def test_the_successors_of_a_split_share_its_orders(tmp_path, unchanged, when, settings):
    """So each varies as a Poisson of its own mean does, and their part as the old item did."""
    result = planned(
        tmp_path,
        settings,
        bom="parent,component\nold,part\na,part\nb,part\n",
        stages=stages("old", "a", "b", "part"),
        demand=OLD if when > 0 else [*OLD[:when], *sales("a", 5, when), *sales("b", 15, when)],
        successors=[change(when, new="a", share=0.25), change(when, new="b", share=0.75)],
    )
    safety = by_week(result, "safety_stock").iloc[20]
    assert by_week(result).iloc[20].tolist() == near([MEAN / 4, MEAN * 3 / 4, 0, MEAN], 0.02)
    whole = unchanged["safety_stock"]["old"]
    assert safety[["a", "b", "part"]].tolist() == near([whole * 0.5, whole * 0.75**0.5, whole], 0.12)


def test_chains_merges_and_lost_shares(tmp_path):
    result = planned(
        tmp_path,
        bom=None,
        stages=stages("b", "c", "d", "x"),
        demand=[*sales("a", 20, end=-200), *sales("b", 40, -200), *sales("x", 10), *sales("d", 7)],
        successors=[
            change(70, "c", "d", quantity=3),
            change(28, "b", "c", share=0.5),
            change(-200, "a", "b", quantity=2),
            change(14, "x", "c"),
        ],
    )
    forecast = by_week(result)[["b", "c", "d", "x"]]
    for week, means in {0: (40, 0, 7, 10), 3: (40, 10, 7, 0), 5: (0, 30, 7, 0), 12: (0, 0, 97, 0)}.items():
        assert forecast.iloc[week].tolist() == near(list(means), 0.05)


@pytest.mark.parametrize(("dates", "now"), [((-100, 28), (10, 10, 0)), ((14, 28), (20, 0, 0))])
def test_an_item_ends_with_the_last_of_its_dates(tmp_path, dates, now):
    first = min(dates[0], 0)
    demand = [*sales("old", 20, end=first), *sales("old", 10, first), *sales("a", 10, first)]
    rows = [change(dates[0], new="a", share=0.5), change(dates[1], new="b", share=0.4)]
    result = planned(tmp_path, bom=None, stages=stages("old", "a", "b"), demand=demand, successors=rows)
    forecast = by_week(result)[["old", "a", "b"]]
    assert forecast.iloc[[0, 3, 5]].to_numpy() == near(np.array([now, (10, 10, 0), (0, 10, 8)]), 0.06)


def test_demand_passes_through_an_item_that_has_already_gone(tmp_path):
    rows = [change(28, "old", "between"), change(-10, "between", "new", quantity=2)]
    forecast = by_week(planned(tmp_path, demand=OLD, successors=rows))
    assert forecast["new"][[0, 5]].tolist() == near([0, 2 * MEAN])


def test_stated_demand_is_handed_over_and_adds_up(tmp_path):
    typed = stages("old", "new", "part", old=STATED, new={"demand_mean": 5, "demand_std": 4})
    fit = by_stage(
        planned(tmp_path, stages=typed, successors=[change(-5, quantity=2, share=0.25)]), "demand_fit"
    )
    assert fit[["demand_mean", "demand_std"]].to_dict("index") == {
        "new": {"demand_mean": 15, "demand_std": near((16 + 4 * 0.25 * 36) ** 0.5)}
    }


@pytest.mark.parametrize(("when", "mean"), [(-10, 20), (-100, 30)])
def test_stated_demand_gives_way_to_the_successors_sales(tmp_path, when, mean):
    typed, demand = stages("old", "new", "part", old=STATED), sales("new", 30, when)
    result = planned(tmp_path, stages=typed, demand=demand, successors=[change(when)])
    assert by_week(result)["new"][0] == near(mean, 0.05)


@pytest.mark.parametrize("when", [-5, 28])
def test_a_successors_stated_demand_overrules_a_history_with_a_warning(tmp_path, when):
    typed = stages("old", "new", "part", new={"demand_mean": 9, "demand_std": 3})
    result = planned(tmp_path, stages=typed, demand=OLD, successors=[change(when)])
    assert by_week(result).iloc[10].tolist() == near([9, 0, 9])
    assert found(result, "inheritance_overruled")["stage"].tolist() == ["new"]


@pytest.mark.many_runs
@pytest.mark.parametrize("when", [-14, 28])
@pytest.mark.parametrize(("old", "new", "expected"), [(30, None, 30), (0, None, MEAN), (30, 25, 25)])
def test_the_companys_forecast_counts_once(tmp_path, when, old, new, expected):
    """An old item's forecast of 0 only says that it ends."""
    forecast = [] if old is None else [*weekly("old", 20, 0, when), *weekly("old", old, max(when, 0), 182)]
    forecast += [] if new is None else weekly("new", new, max(when, 0), 182)
    tables = {"demand": renamed(OLD, when), "forecast": forecast, "successors": [change(when)]}
    result = planned(tmp_path, **tables)
    assert by_week(result).iloc[10].tolist() == near([expected, 0, expected], 0.06)
    assert by_week(result, "safety_stock").iloc[10][["new", "part"]].tolist() == near(
        [1.65 * (7 * expected) ** 0.5] * 2, 0.3
    )
    assert sum(outcomes(result, "forecast").values()) == len(forecast)


def test_a_successors_forecast_is_not_held_against_sales_from_before_its_time(tmp_path):
    forecast = [*weekly("new", 1, -364, -7), *weekly("new", 20, -7, 182)]
    result = planned(tmp_path, demand=renamed(OLD, -7), forecast=forecast, successors=[change(-7)])
    assert by_week(result)["new"][10] == near(20, 0.1)
    assert outcomes(result, "forecast") == {"used": 27, "forecast_replaced": 51}


AT_SITES = {
    "bom": None,
    "stages": stages("old", "new"),
    "lanes": "from_site,to_site,lead_time\nDC,N,2\nDC,S,2\n",
    "demand": [*sales("old", 20, site="N"), *sales("old", 5, site="S")],
}


@pytest.mark.parametrize("items", [("old", "new"), ("new",)])
def test_a_row_for_one_site_takes_the_place_of_that_for_all(tmp_path, items):
    rows = [change(0), change(70, site="S")]
    forecast = by_week(planned(tmp_path, successors=rows, **AT_SITES | {"stages": stages(*items)}))
    assert forecast[["new@N", "new@S", "new@DC"]].iloc[[0, 12]].to_numpy() == near(
        np.array([[20, 0, 20], [20, 5, 25]]), 0.05
    )


def test_a_forecast_without_a_site_is_shared_out_as_the_old_item_sold(tmp_path):
    result = planned(tmp_path, successors=[change(0)], forecast=weekly("new", 50, 0, 182), **AT_SITES)
    assert by_week(result)[["new@N", "new@S"]].iloc[3].tolist() == near([40, 10], 0.05)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("when", "items", "served"),
    [(0, "old new", "old new"), (28, "old new", "new"), (0, "old new", "old"), (28, "new", "new")],
)
def test_a_customers_demand_goes_to_its_own_stage(tmp_path, when, items, served):
    result = planned(
        tmp_path,
        bom=None,
        stages=stages(*items.split()),
        customers=[{"stage": item, "customer": "big", "service_level": 0.99} for item in served.split()],
        demand=[*sales("old", 20, customer="big"), *sales("old", 5, customer="small")],
        successors=[change(when)],
    )
    forecast = by_week(result)
    assert forecast["new"][10] == near(25, 0.04)
    assert forecast.iloc[10].get("new@big", 0) == near(20 * ("new" in served), 0.04)
    assert forecast.iloc[0].get("old", 0) == near(25 * (when > 0 and "old" in items), 0.04)
    assert outcomes(result, "demand") == {"used": 728}


def test_an_old_items_stock_outs_are_unknown_days_only_while_it_was_on_sale(tmp_path):
    demand = renamed([*OLD[:100], *OLD[130:]], -50)
    stockouts = [
        {"stage": "old", "from_date": day(-264), "to_date": day(-235)},
        {"stage": "old", "from_date": day(-50)},
    ]
    tables = {"bom": None, "stages": stages("new"), "stockouts": stockouts, "successors": [change(-50)]}
    fit = by_stage(planned(tmp_path, demand=demand, **tables), "demand_fit").loc["new"]
    assert (fit["periods"], fit["history_mean"]) == (
        334,
        near(np.mean([line["quantity"] for line in demand])),
    )


def test_old_and_new_stay_in_one_part(tmp_path, monkeypatch):
    monkeypatch.setattr(division, "PART_SIZE", 4)
    names = [f"{age}{k}" for age in ("old", "new") for k in range(12)]
    demand = [line for k in range(12) for line in sales(f"old{k}", 10 + k, -100)]
    rows = [change(28 * (k % 2), f"old{k}", f"new{k}") for k in range(12)]
    result = planned(tmp_path, bom=None, stages=stages(*names[6:]), demand=demand, successors=rows)
    assert by_week(result).iloc[10][names[12:]].tolist() == near(list(range(10, 22)), 0.1)


def test_the_latest_version_that_was_known_counts(tmp_path):
    rows = [change(when, made_on=day(made)) for when, made in ((14, -60), (42, -20), (70, 5))]
    result = planned(tmp_path, demand=OLD, successors=rows)
    assert by_week(result)["new"][[5, 6]].tolist() == near([0, MEAN])
    assert outcomes(result, "successors") == {"used": 1, "superseded": 1, "not_known_yet": 1}


def test_rows_that_hand_nothing_over_are_named(tmp_path):
    rows = [change(5, "odl"), change(5, "this", "that")]
    result = planned(tmp_path, demand=OLD, successors=rows)
    assert outcomes(result, "successors") == {"nothing_inherited": 1, "unknown_item": 1}
    assert by_week(result)["old"].tolist() == near([MEAN] * len(by_week(result)))


@pytest.mark.parametrize(
    ("rows", "row", "words"),
    [
        (
            [change(1), change(2, "new", "part"), change(3, "part", "old")],
            4,
            "'old' → 'new' → 'part' → 'old'",
        ),
        ([change(1, share=0.7), change(1, new="part", share=0.4)], 3, "add up to 1.1"),
        ([change(1, share=0.2), change(2, share=0.2)], 3, "in row 2 too"),
        ([change(1, new="neww")], 2, "Did you mean 'new'?"),
    ],
)
def test_bad_rows_are_refused(tmp_path, rows, row, words):
    with pytest.raises(flows.InputError) as refusal:
        planned(tmp_path, demand=OLD, successors=rows)
    (fault,) = refusal.value.faults
    assert (fault.file, fault.row) == ("successors.csv", row)
    assert words in f"{fault.message} {fault.remedy}"


@pytest.mark.parametrize(("name", "is_proposed"), [("supersessions", True), ("MARC", False)])
def test_init_knows_follow_up_items_but_not_in_an_item_master(tmp_path, name, is_proposed):
    (tmp_path / f"{name}.csv").write_text("MATNR,NFMAT,AUSDT,PLIFZ\nold,new,2026-01-19,7\n")
    assert ('successor = "NFMAT"' in propose_mapping(tmp_path)) == is_proposed
