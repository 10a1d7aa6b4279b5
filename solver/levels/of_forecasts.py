"""The bound on a series that is no stage of a network yet, as the charts of step 3 show it."""

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fields import POLICIES, with_defaults
from safetystock.solver.levels.newsvendor import Newsvendor
from safetystock.solver.network import Arcs, Demands, Forecasts, LeadTimes, Network, StageForecasts


def bounds_on(forecasts: Forecasts, days: Floats, safety_factor: Floats, target_days: int) -> Floats:
    """Of each series over its `days`, in the first period: the level of a stage that has only that demand."""
    size = len(days)
    each = np.arange(size)
    none = np.zeros(size)
    unknown = np.full(size, np.nan)
    std = np.sqrt(forecasts.dispersion[:, 0] * forecasts.mean)
    network = Network(
        stages=("",) * size,
        cumulative_cost=none,
        arcs=Arcs(each[:0], each[:0], none[:0]),
        lead_times=LeadTimes(none, none, np.zeros(size + 1, np.int64), none[:0], none[:0]),
        demands=Demands(forecasts.family, forecasts.mean, std, safety_factor, unknown, np.zeros((size, 0))),
        policies=with_defaults(dict.fromkeys(POLICIES, unknown), {}, none > 0),
        time_step=1.0,
        pooling="independent",
        forecasts=StageForecasts(each, forecasts, target_days),
    )
    engine = Newsvendor(DemandProcess(network, sparse.csr_array(sparse.eye_array(size))))
    return np.asarray(engine.over_days(each, days).base_stock[:, 0])
