"""Numbers with an export's decimals."""

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.tasks.config.export_options import Export


def rounded(export: Export, values: Floats, is_quantity: bool = True) -> Floats:
    """Quantities follow its `rounding`, and other numbers go to the nearest."""
    scaled = values * 10**export.decimals
    # A level that is whole but for rounding errors must not gain a unit.
    whole = np.ceil(scaled.round(6)) if is_quantity and export.rounding == "up" else np.floor(scaled + 0.5)
    return np.asarray(whole / 10**export.decimals + 0.0)
