"""The column `like`: a new item or shop borrows the history of one that lives on."""

import numpy as np
import pytest

from safetystock import flows
from safetystock.tasks.analysis.explain import explain_stage
from tests.networks import by_stage, codes
from tests.tasks.successors.folders import by_week, change, csv, found, planned, run_folder, sales, stages
from tests.tasks.successors.test_successors import MEAN, OLD, STATED, near

pytestmark = pytest.mark.usefixtures("quick_unless_explained")


def like(factor=None, **more):
    return stages("old", "new", "part", new={"like": "old", "like_factor": factor}, **more)


@pytest.mark.many_runs
@pytest.mark.parametrize("stated", [False, True])
def test_a_borrowed_level_is_explained_with_its_doubt_and_its_own_noise(tmp_path, stated):
    tables = {"stages": like(0.5, old=STATED)} if stated else {"stages": like(0.5), "demand": OLD}
    result = planned(tmp_path, **tables)
    mean, variance = (20, 36) if stated else (MEAN, MEAN)
    assert by_week(result).iloc[0].tolist() == near([mean / 2, mean, 1.5 * mean])
    doubt = (0.3 * 7 * mean / 2) ** 2
    errors = [explain_stage(run_folder(tmp_path), stage).forecast.error ** 2 for stage in ("new", "part")]
    assert errors == near([7 * variance / 2 + doubt, 7 * variance * 1.5 + doubt], 0.06)
    assert codes(result, "warning") == set()


@pytest.mark.slow
def test_own_sales_take_over_smoothly(tmp_path):
    """It sells twice what was expected."""
    rows = []
    for days in 0, 3, 40:
        result = planned(tmp_path / str(days), stages=like(0.25), demand=OLD + sales("new", 10, -days))
        rows.append((by_week(result)["new"][0], result.table("inheritance")["doubt"].item()))
    mean, doubt = np.transpose(rows)
    assert mean[[0, 2]] == near([5, 10], 0.1)
    assert 5.5 < mean[1] < 9.5
    assert (np.diff(doubt) < 0).all()
    assert doubt[[0, -1]] == near([0.3, 400**-0.5], 0.1)


SHOPS = {
    "bom": None,
    "stages": stages("tea", "jam"),
    "demand": [*sales("tea", 20, site="N"), *sales("jam", 8, site="N")],
}
LANES = [{"from_site": "DC", "to_site": site, "lead_time": 2} for site in "NS"]
WHOLE_SHOP = [LANES[0], LANES[1] | {"like": "N", "like_factor": 0.5}]


def test_a_whole_shop_is_like_another_by_its_lane(tmp_path):
    forecast = by_week(planned(tmp_path, lanes=WHOLE_SHOP, **SHOPS)).iloc[0]
    assert forecast[["tea@S", "jam@S", "tea@DC"]].tolist() == near([10, 4, 30], 0.04)


@pytest.mark.parametrize("when", [0, 28])
def test_a_new_shop_follows_a_change_over_once(tmp_path, when):
    tables = SHOPS | {"stages": stages("tea", "jam", "chai"), "successors": [change(when, "tea", "chai")]}
    forecast = by_week(planned(tmp_path, lanes=WHOLE_SHOP, **tables)).iloc[10]
    assert forecast[["chai@S", "chai@DC", "tea@DC"]].tolist() == near([10, 30, 0], 0.04)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"stage": "tea", "site": "S", "like": "N"}, {"tea@S": 20}),
        ({"stage": "tea", "site": "S", "like": "jam@N"}, {"tea@S": 8}),
        ({"stage": "chai", "site": "N", "like": "tea"}, {"chai@N": 20}),
        ({"stage": "chai", "like": "jam", "like_factor": 2}, {"chai@N": 16}),
    ],
)
def test_a_model_is_a_site_an_item_or_both(tmp_path, row, expected):
    items = [{"stage": name, "cost": 1, "lead_time": 7} for name in ("tea", "jam", "chai")]
    result = planned(tmp_path, lanes=LANES, **SHOPS | {"stages": csv(*items, row)})
    means = by_stage(result, "demand_fit")["demand_mean"].drop(["tea@N", "jam@N"])
    assert means.to_dict() == near(expected, 0.04)


def test_a_column_of_other_content_stays_unread(tmp_path):
    typed = stages("old", "new", "part", old={"like": "yes"}, new={"like": "no"})
    result = planned(tmp_path, stages=typed, demand=OLD)
    assert found(result, "unread_column")[["column", "value", "severity"]].to_numpy().tolist() == [
        ["like", "yes", "warning"]
    ]
    assert "new_column" not in codes(result)


@pytest.mark.parametrize(
    ("model", "words"), [("nwe", "no item or site 'nwe'"), ("new", "circle: 'new' → 'old' → 'new'")]
)
def test_an_unknown_model_and_a_circle_are_refused(tmp_path, model, words):
    with pytest.raises(flows.InputError) as refusal:
        planned(tmp_path, stages=like(old={"like": model}), demand=OLD)
    (fault,) = refusal.value.faults
    assert (fault.file, fault.column) == ("stages.csv", "like")
    assert words in fault.message.replace("'old' → 'new' → 'old'", "'new' → 'old' → 'new'")


def test_a_model_that_does_not_sell_is_named(tmp_path):
    result = planned(tmp_path, stages=stages("old", "new", "part", new={"like": "part"}), demand=OLD)
    assert found(result, "nothing_inherited")[["stage", "row"]].to_numpy().tolist() == [["new", 3]]
