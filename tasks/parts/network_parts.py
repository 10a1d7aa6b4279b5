"""Step 4's tables as the solver's networks: whole, or in parts that cost together what the whole does."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.network import Family, Network
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.overall import overall_target
from safetystock.tasks.network.solver_arrays import as_network, positions
from safetystock.tasks.parts.division import divide
from safetystock.tasks.parts.sampling import sample
from safetystock.tasks.support.membership import is_among


class NetworkParts:
    """`bare` is the whole network without its forecasts, which take the time and the memory."""

    def __init__(self, vertices: pd.DataFrame, edges: pd.DataFrame, settings: Settings) -> None:
        self.vertices, self.edges, self._settings = vertices, edges, settings
        self.stages = pd.Index(vertices["stage"])
        self._is_forecast = vertices["forecast_of"].notna().to_numpy()
        self.bare = as_network(vertices.assign(forecast_basis=np.nan), edges, settings)

    def divided(self) -> list[Ints]:
        """Stages count if their levels have no closed form, as those take the time."""
        policies = self.bare.policies
        demands = self.bare.demands
        is_slow = self._is_forecast | (demands.family > Family.NORMAL) | ~np.isnan(demands.fill_rate)
        is_slow |= (policies.lot_size > 0) | (policies.review_period > 1) | np.isfinite(policies.capacity)
        is_slow |= (self.bare.lead_times.std > 0) | self.bare.needs_tuning(self._settings.expediting)
        return divide(self.stages, self.bare.arcs, is_slow)

    @cached_property
    def unit_weight(self) -> Floats:
        """What a unit of each stage counts for in a fill rate."""
        by_value = self._settings.service_weight == "value"
        return self.bare.cumulative_cost if by_value else np.ones(self.bare.size)

    def sampled(self) -> tuple[Ints, Floats]:
        """The stages on which service is tried, and how many stages each stands for."""
        weight = self.unit_weight * self.bare.demands.mean
        # A segment with a target of its own needs more of the sample than its weight alone would give it.
        segment = overall_target(self.vertices, self._settings).group
        weight = ratio(weight, np.sqrt(np.bincount(segment, weight))[segment])
        return sample(self.stages, self.bare.arcs, weight)

    @property
    def has_forecasts(self) -> bool:
        return bool(self._is_forecast.any())

    @property
    def has_events(self) -> Bools:
        own = np.array([len(cell) > 0 for cell in self.vertices["forecast_at_stake"].tolist()], np.bool_)
        return is_among(self.vertices["forecast_of"], self.stages[own])

    @cached_property
    def whole(self) -> Network:
        return as_network(self.vertices, self.edges, self._settings) if self._is_forecast.any() else self.bare

    def tables(self, stages: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Their vertices and edges."""
        if len(stages) == len(self.stages):
            return self.vertices, self.edges
        return self.vertices.iloc[stages], self.edges[np.isin(self._parents, stages)]

    def network(self, stages: Ints) -> Network:
        """A new one each time, as what a network remembers is not safe to share between threads."""
        return as_network(*self.tables(stages), self._settings)

    def loader(self, stages: Ints) -> Callable[[], Network]:
        """For a job. That of a part holds only the part's rows, so it can be sent to another machine."""
        if len(stages) == len(self.stages):
            return lambda: self.whole
        return partial(as_network, *self.tables(stages), self._settings)

    @cached_property
    def _parents(self) -> Ints:
        return positions(self.vertices["stage"], self.edges["parent"])


def usage_among(usage: Usage, stages: Ints) -> Usage:
    return usage if len(stages) == usage.shape[0] else sparse.csr_array(usage[stages][:, stages])
