"""Issues to production in the demand table: the BOM derives that demand as well."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import ratio, running_total
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.structure.usage import Usage, sum_over_products
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding

# Issues come to about what the products needed, with some scrap and spares, and keep up with it all along.
SHARE_OF_NEED: Final = (0.9, 1.3)
LARGEST_LAG: Final = 0.1  # as a share of the whole history's demand
# A few lines can agree so roughly by chance, as when dealers order spares with each batch of products.
FEWEST_ROUGH_DAYS: Final = 20
FEWEST_EXACT_DAYS: Final = 6
EXACT: Final = 0.02


def note_demand_counted_twice(step: Step, sales: Sales, usage: Usage, stages: pd.Index) -> None:
    """Each component's history is held against what the products at the top needed of it."""
    among = usage[sales.stage][:, sales.stage]
    is_part = np.diff(usage.indptr)[sales.stage] > 1
    parts = np.flatnonzero(is_part)
    if not len(parts):
        return
    own = np.nan_to_num(sales.daily[parts])
    needed = sum_over_products(among[parts], np.nan_to_num(sales.daily) * ~is_part[:, None])
    share = ratio(own.sum(axis=1), needed.sum(axis=1))
    progress = [ratio(running_total(each), each.sum(axis=1, keepdims=True)) for each in (own, needed)]
    lag, days = np.abs(progress[0] - progress[1]).max(axis=1), (own > 0).sum(axis=1)
    roughly = (lag <= LARGEST_LAG) & (share >= SHARE_OF_NEED[0]) & (share <= SHARE_OF_NEED[1])
    exactly = (lag <= EXACT) & (np.abs(share - 1) <= EXACT)
    found = (roughly & (days >= FEWEST_ROUGH_DAYS)) | (exactly & (days >= FEWEST_EXACT_DAYS))
    remedy = (
        "Leave issues to production out with `drop` under [demand]. "
        "If they are sales, enter their demand in `stages`."
    )
    for at in np.flatnonzero(found).tolist():
        message = (
            f"Its own demand is {share[at]:.0%} of what its products needed of it, at the same times. "
            "If these lines are issues to production, they count twice, and it gets too much stock."
        )
        step.note(Finding("demand_twice", message, remedy, stages[sales.stage[parts[at]]]))
