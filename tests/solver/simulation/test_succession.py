"""Plans that follow each other, on cases with a known answer. The shop sells 10 a day."""

import numpy as np
import pytest

from safetystock.solver import Demand
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.simulation.succession import Succession, play_succession
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import line, priced, stage

DAYS = 20  # of each plan
SALES = Demand(10, 1)
DEPOT, SHOP = range(2)


def played(network, *plans, expedite=False):
    """Each plan is its service times by name, and its levels in the network's order."""
    times = [priced(network, **quotes) for quotes, _ in plans]
    succession = Succession(
        edges=network.today + DAYS * np.arange(len(plans) + 1),
        levels=np.repeat(np.array([levels for _, levels in plans], float).T, DAYS, axis=1),
        service_time=np.column_stack([plan.service_time for plan in times]),
        start_delay=np.column_stack([plan.start_delay for plan in times]),
    )
    return play_succession(
        DemandProcess(network, product_usage(network)),
        times[-1],
        succession,
        {network.size - 1: np.full(DAYS * len(plans), 10.0)},
        np.zeros(network.size, np.int64),
        expedite=expedite,
        lead_time_spell=1,
        seed=0,
    )


def test_a_backlog_stays_until_the_next_plans_first_order_has_come():
    network = line(stage("shop", 5, demand=SALES))
    _, after = played(network, ({}, [20]), ({}, [70]))
    # The rise is ordered on the eve of the new plan, and so serves its fifth day.
    assert after.customer_short.tolist() == [4 * 10]
    assert after.stock_days.tolist() == [(DAYS - 4) * 20]


def test_stock_above_a_new_level_is_sold_off_and_not_returned():
    network = line(stage("shop", 1, demand=SALES))
    _, after = played(network, ({}, [60]), ({}, [10]))
    assert after.stock_days.tolist() == [40 + 30 + 20 + 10]


def test_lost_sales_leave_no_backlog_for_the_next_plan():
    short = {}
    for lost in False, True:
        network = line(stage("shop", 5, demand=SALES, lost_sales=lost))
        short[lost] = [each.customer_short.item() for each in played(network, ({}, [20]), ({}, [70]))]
    assert short == {False: [180, 40], True: [120, 20]}


@pytest.mark.parametrize("expedite", [False, True])
def test_stock_moves_between_stages_with_no_shortage_and_no_free_delivery(expedite):
    network = line(stage("depot", 6), stage("shop", 2, demand=SALES))
    at_both = {}, [60, 25]
    at_the_shop = {"depot": 6}, [0, 85]
    episodes = played(network, at_both, at_the_shop, at_the_shop, at_both, at_both, expedite=expedite)
    assert [each.customer_short[SHOP] for each in episodes] == [0] * 5
    for settled in episodes[2], episodes[4]:
        assert settled.stock_days.tolist() == [0, 5 * DAYS]
        assert settled.cycles_on_time[DEPOT] == DAYS


def test_expediting_keeps_the_quote_of_the_plan_in_force():
    network = line(stage("depot", 6), stage("shop", 2, demand=SALES))
    plans = ({}, [0, 25]), ({"depot": 4}, [0, 65]), ({"depot": 4}, [0, 65])
    assert played(network, *plans, expedite=True)[2].stock_days[SHOP] == 5 * DAYS
    assert played(network, *plans)[2].customer_short[SHOP] == 10 * DAYS


def test_customers_are_served_by_the_quote_that_they_were_given():
    network = line(stage("shop", 5, demand=SALES, max_service_time=3))
    at_once = {}, [55]
    later = {"shop": 3}, [25]
    *_, last = played(network, at_once, later, later)
    assert (last.customer_short.item(), last.stock_days.item()) == (0, 5 * DAYS)
