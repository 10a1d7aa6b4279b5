"""The auditor's script follows a Poisson forecast, whose variance is its mean whatever errors are stored."""

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.recomputing import assert_every_level_is_recomputed


@pytest.mark.slow
def test_a_poisson_forecast_is_recomputed(tmp_path):
    """Slight trends leave some of these between a steady fit and a forecast."""
    days = pd.date_range("2025-01-06", "2026-01-04")
    rates = 0.5 + np.outer(np.linspace(0, 0.5, 30), np.linspace(0, 1, len(days)))
    sales = pd.DataFrame(np.random.default_rng(2).poisson(rates).T, days.rename("date")).add_prefix("pin")
    tables = {"stages": pd.DataFrame({"stage": sales.columns, "cost": 1, "lead_time": 20}), "demand": sales}
    settings = {"as_of": "2026-01-05", "horizon_days": 14, "cost_curve_points": 0}
    result = flows.run(tmp_path / "pins", out=tmp_path, overrides=settings, tables=tables, direct=True)
    poisson = result.table("vertices").query("forecast_distribution == 'poisson'")
    assert poisson["forecast_drift"].map(min).max() > 0.02
    assert_every_level_is_recomputed(result)
