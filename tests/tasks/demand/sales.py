import numpy as np
import pandas as pd

MONTH = 365.25 / 12


def sales(end="2025-12-31", freq="D", **quantities):
    """Demand lines for each named stage, one a date up to `end`."""
    return pd.concat(
        pd.DataFrame(
            {
                "stage": stage,
                "date": pd.date_range(end=end, periods=len(q) + 1, freq=freq)[-len(q) :],
                "quantity": q,
            }
        )
        for stage, q in quantities.items()
    )


def steady(days=364, seed=0):
    return np.random.default_rng(seed).normal(100, 15, days).round(2)
