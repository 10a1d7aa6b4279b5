"""The stages that are without demand on purpose."""

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.solver.network import Network
from safetystock.solver.structure.usage import usage_of
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import INHERITANCE
from safetystock.tasks.successors.lineage import SUCCESSOR
from safetystock.tasks.support.membership import is_among


def serve_replaced(step: Step, network: Network) -> Bools:
    """The items that have handed their demand over, and the stages that supplied them."""
    links = step.read(INHERITANCE, ["source", "kind"])
    if links.empty:
        return np.zeros(network.size, np.bool_)
    replaced = is_among(pd.Index(network.stages, dtype="str"), links["source"][links["kind"] == SUCCESSOR])
    return np.asarray(np.diff(usage_of(network.stages, network.arcs, np.asarray(replaced)).indptr) > 0)
