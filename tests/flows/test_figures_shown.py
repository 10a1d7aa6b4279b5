"""Figures in the terminal read as what they are."""

import pytest

from safetystock import flows
from safetystock.tasks.support.wording import figure, percent
from tests.networks import command, write_network


@pytest.mark.parametrize(
    ("value", "amount", "share"), [(1e-100, "0", "0%"), (-7e-44, "0", "0%"), (2e-6, "0.000002", "0.0002%")]
)
def test_only_what_the_arithmetic_left_over_reads_as_zero(value, amount, share):
    assert (figure(value), percent(value)) == (amount, share)


@pytest.mark.parametrize(("target", "is_named"), [("service_level", True), ("fill_rate", False)])
def test_a_service_level_cannot_pass_for_a_fill_rate(tmp_path, capsys, target, is_named):
    folder = write_network(tmp_path / "cart", f"{target} = 0.95\ncost_curve_points = 0\n")
    printed = command(capsys, "run", folder, "--direct", "--out", tmp_path / "out")
    text = " ".join(printed.out.split())
    assert "in a simulation, for a target of 95.0%" in text
    assert ("customers get a service level of" in text) == is_named


def test_a_scenario_that_an_overall_target_overrules_says_so(tmp_path):
    settings = "overall_fill_rate = 0.95\n[scenario.higher]\nservice_level = 0.99\n"
    folder = write_network(
        tmp_path / "pin",
        settings,
        bom=None,
        stages="stage,cost,lead_time,demand_mean,demand_std\npin,1,4,9,3\n",
    )
    result = flows.compare(folder, out=tmp_path / "out", direct=True)
    assert result.table()["total_cost"].nunique() == 1
    assert result.warnings == (
        "higher: The setting service_level does not reach the products that the overall_fill_rate covers.",
    )
