"""A run's figures for the company's forecast."""

from typing import Any

import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import FORECAST_ACCURACY, FORECAST_LINES


def forecast_figures(step: Step) -> dict[str, Any]:
    """Each stage counts alike."""
    if (accuracy := step.read(FORECAST_ACCURACY)).empty:
        return {}
    lines, tried = step.read(FORECAST_LINES, ["first_date", "days"]), accuracy[accuracy["own_error"] > 0]
    last = (lines["first_date"] + pd.to_timedelta(lines["days"] - 1, "D")).max()
    figures: dict[str, Any] = {"forecast_stages": len(accuracy), "forecast_until": f"{last:%Y-%m-%d}"}
    if len(tried):
        figures["forecast_gain"] = float(1 - (tried["blended_error"] / tried["own_error"]).mean())
        figures |= {
            "forecast_bias": float(tried["bias"].median()),
            "forecast_weight": float(tried["weight"].mean()),
        }
    return figures
