"""A forecast that is partly a steady Poisson fit keeps the errors of the other part."""

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.recomputing import assert_every_level_is_recomputed


@pytest.mark.slow
def test_only_a_forecast_without_further_errors_is_poisson(tmp_path):
    """Slight trends leave some of these between a steady fit and a forecast."""
    days = pd.date_range("2025-01-06", "2026-01-04")
    rates = 0.5 + np.outer(np.linspace(0, 0.5, 30), np.linspace(0, 1, len(days)))
    sales = pd.DataFrame(np.random.default_rng(2).poisson(rates).T, days.rename("date")).add_prefix("pin")
    tables = {"stages": pd.DataFrame({"stage": sales.columns, "cost": 1, "lead_time": 20}), "demand": sales}
    settings = {"as_of": "2026-01-05", "horizon_days": 14, "cost_curve_points": 0}
    result = flows.run(tmp_path / "pins", out=tmp_path, overrides=settings, tables=tables, direct=True)
    vertices = result.table("vertices").dropna(subset="forecast_distribution")
    drifts = vertices["forecast_drift"].map(max) > 0
    assert set(vertices["forecast_distribution"][drifts]) == {"negative_binomial"}
    assert_every_level_is_recomputed(result)
