"""Stated demand, alone and beside a history."""

import subprocess
import sys

import pytest

from safetystock.tasks.support.errors import InputError
from tests.tasks.demand.sales import sales, steady


def typed(mean="", std="", more=""):
    return f"stage,cost,demand_mean,demand_std\nA,1,{mean},{std}\n{more}"


def planned(row):
    return row["distribution"], pytest.approx(row["demand_mean"]), pytest.approx(row["demand_std"])


def test_typed_demand_is_normal_and_all_tables_are_written(fit):
    result = fit(stages=typed(10, 30, "B,1,,\n"))
    assert list(result.table("fit").index) == ["A"]
    assert planned(result["A"]) == ("normal", 10, 30)
    assert result["A"]["source"] == "stages"
    assert result.findings.empty
    assert all(result.table(name).empty for name in ("candidates", "history", "lines"))


def test_typed_demand_wins_and_a_large_difference_is_reported(fit):
    assert not fit(sales(A=steady()), typed(105, 14)).warnings
    result = fit(sales(A=steady()), typed(700, 14))
    assert planned(result["A"]) == ("normal", 700, 14)
    assert result.finding("typed_demand_differs")["column"] == "demand_mean"
    assert result.table("history").loc["A", "bound"] == pytest.approx(700 + 1.644854 * 14)


def test_history_supplies_the_figure_that_is_not_typed(fit):
    result = fit(sales(A=steady()), typed(mean=110))
    assert planned(result["A"]) == ("normal", 110, steady().std(ddof=1))
    assert (result["A"]["source"], result["A"]["std_source"]) == ("stages", "demand")
    assert result.finding("partly_typed")["column"] == "demand_std"
    assert planned(fit(sales(A=steady()), typed(std=20))["A"]) == ("normal", steady().mean(), 20)


@pytest.mark.parametrize(
    ("stages", "missing"), [(typed(mean=5), "demand_std"), (typed(std=5), "demand_mean")]
)
def test_half_a_typed_demand_is_refused(fit, stages, missing):
    with pytest.raises(InputError, match=f"stages.csv, row 2, column {missing}"):
        fit(stages=stages)


def test_a_typed_zero_means_not_sold(fit):
    result = fit(sales(B=steady()), typed(5, 1, "B,1,0,\nC,1,0,0\nD,1,,0\n"))
    assert list(result.table("fit").index) == ["A"]
    assert result.finding("typed_demand_differs")["stage"] == "B"


def test_typed_demand_needs_no_usable_history(fit):
    assert planned(fit(sales(A=[5]), typed(5, 1))["A"]) == ("normal", 5, 1)


def test_a_customers_demand_can_be_typed(fit):
    result = fit(customers="stage,customer,demand_mean,demand_std\nA,north,4,1\n")
    assert result["A@north"]["source"] == "customers"


@pytest.mark.parametrize(
    ("setting", "std", "expected", "codes"),
    [
        ("gamma", 5, ("gamma", 4, 5), []),
        ("gamma", 0, ("normal", 4, 0), ["other_distribution"]),
        ("poisson", "", ("poisson", 4, 2), []),
        ("poisson", 5, ("poisson", 4, 2), ["poisson_variance"]),
        ("negative_binomial", 5, ("negative_binomial", 4, 5), []),
        ("negative_binomial", 1, ("poisson", 4, 2), ["poisson_variance"]),
    ],
)
def test_the_setting_gives_typed_demand_its_family(fit, setting, std, expected, codes):
    result = fit(stages=typed(4, std), demand_distribution=setting)
    assert planned(result["A"]) == expected
    assert list(result.findings["code"]) == codes


def test_the_step_imports_without_scipy_special():
    code = "import sys, safetystock.tasks.fit_demand; sys.exit('scipy.special' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
