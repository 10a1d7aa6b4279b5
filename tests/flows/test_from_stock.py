"""`simulate` and `backtest` open at the real stock."""

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.networks import command, run_network, write_network

STAGES = "stage,cost,lead_time,demand_mean,demand_std,max_service_time\nshop,1,3,10,0.01,0\ndepot,1,10,,,0\n"
NETWORK = {"stages": STAGES, "bom": "parent,component,quantity\nshop,depot,1\n"}


def simulated(tmp_path, capsys, *options, **tables):
    result = run_network(tmp_path, **NETWORK | tables)
    return command(capsys, "simulate", result.run_dir, "--from-stock", "--json", *options)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("depot", "orders", "days_out"),
    [(200, "", 2), (200, "shop,10,2026-01-05\n", 1), (0, "", 12), (0, "depot,130,2026-01-08\n", 6)],
)
def test_an_empty_shop_is_out_until_goods_can_reach_it(tmp_path, capsys, depot, orders, days_out):
    stock = f"stage,quantity\nshop,0\ndepot,{depot}\n"
    printed = simulated(tmp_path, capsys, stock=stock, open_orders=f"stage,quantity,due_date\n{orders}")
    found = printed.json
    assert (found["days"], found["from_stock"]) == (28, True)
    assert found["no_expediting"]["customer_fill_rate"] == pytest.approx(1 - days_out / 28, abs=0.002)
    assert pd.read_parquet(found["file"])["from_stock"].all()


def test_without_a_count_it_is_refused(tmp_path, capsys):
    printed = simulated(tmp_path, capsys)
    assert printed.status == 2
    assert "no count of the stock" in printed.out + printed.err


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"days": 28}, {"every": 14, "dates": 2}])
def test_a_backtest_opens_at_the_count_of_the_day_before(tmp_path, options):
    days = pd.date_range(end="2026-01-04", periods=300)
    sold = np.random.default_rng(1).poisson(10, len(days))
    tables = {
        "bom": None,
        "stages": "stage,cost,lead_time,lost_sales\nshop,1,3,true\n",
        "demand": pd.DataFrame({"stage": "shop", "date": days, "quantity": sold}).to_csv(index=False),
        "stock": "stage,quantity,date\nshop,1000,2025-11-02\nshop,5,2026-01-04\n",
    }
    folder = write_network(tmp_path / "network", "trial_limit = 2", **tables)
    plain, counted = (
        flows.backtest(folder, on="2025-11-03", from_stock=flag, out=tmp_path / "out", **options)
        for flag in (False, True)
    )
    left = 1000 - sold[days >= "2025-11-03"].cumsum()
    assert all(row["stock_value"] < 50 for row in plain.results)
    assert all(row["stock_value"] == pytest.approx(left[2:29].mean(), rel=0.015) for row in counted.results)
    with pytest.raises(flows.InputError, match="no count of the stock"):
        flows.backtest(folder, on="2025-10-06", from_stock=True, out=tmp_path / "out", **options)
