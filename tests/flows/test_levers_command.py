"""`safetystock levers` and the cost curve, on finished runs."""

import pytest

from safetystock import flows
from tests.networks import CART, CART_COST, command, run_network, write_network


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    return run_network(tmp_path_factory.mktemp("cart")).run_dir


def test_a_lever_saves_what_a_run_with_that_change_saves(cart, tmp_path, capsys):
    found = command(capsys, "levers", cart, "--cut", "0.5", "--json").json
    tube = next(lever for lever in found["levers"] if lever["stage"] == "tube")
    typed = run_network(tmp_path, stages=CART["stages"].replace("tube,3,9", "tube,3,4.5"))
    assert (tube["kind"], tube["before"], tube["after"]) == ("lead_time", 9, 4.5)
    assert tube["saving"]["value"] == pytest.approx(CART_COST - typed.total_cost)
    assert "All changes were tried: 5." in command(capsys, "levers", cart).out


def test_it_says_when_time_ran_out(cart, capsys):
    assert "Time allowed 1 of 5 changes" in command(capsys, "levers", cart, "--time-limit", "0").out


def test_a_kept_placement_does_not_inflate_the_savings(tmp_path, capsys):
    run_network(tmp_path, "min_saving = 0.9")
    kept = run_network(tmp_path, "min_saving = 0.9", stages=CART["stages"].replace("cart,10,", "cart,900,"))
    assert kept.optimum_cost < kept.total_cost
    found = command(capsys, "levers", kept.run_dir, "--json").json
    assert (found["total_cost"], found["gap"]) == pytest.approx((kept.optimum_cost, 0))
    for lever in found["levers"]:
        assert lever["saving"]["value"] == pytest.approx(kept.optimum_cost - lever["total_cost"])


@pytest.mark.parametrize("option", ["--cut=25", "--cut=0", "--cut=nan", "--relax=-1", "--time-limit=nan"])
def test_bad_options_are_refused(cart, capsys, option):
    printed = command(capsys, "levers", cart, option)
    assert (printed.status, printed.out) == (2, "")
    assert "Give" in printed.err


def test_every_run_has_its_curve_unless_it_is_switched_off(tmp_path):
    folder = write_network(tmp_path / "cart")
    curve = flows.run(folder, out=tmp_path / "curves", direct=True).table("cost_curve")
    assert curve["max_service_time"].tolist() == list(range(13))
    assert curve["total_cost"][curve["is_plan"]].tolist() == [pytest.approx(CART_COST)]
    assert curve["total_cost"][4] == pytest.approx(run_network(tmp_path, "max_service_time = 4").total_cost)
    assert run_network(tmp_path).table("cost_curve").empty
