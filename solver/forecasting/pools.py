"""Pools of series that are about as noisy as each other. One history is too short to show a tail."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED


@dataclass(frozen=True)
class Pools:
    """A series belongs in part to the two pools nearest to its noise, so it never jumps between them."""

    membership: Floats  # all series by pools; a row adds up to 1, or is 0 for a series that is in none
    sample: Ints  # the series that are learnt from
    weight: Floats  # those by pools: how much each counts

    @classmethod
    def of(cls, panel: Panel, rows: Ints, variation: Floats, kind: Ints) -> "Pools":
        """Of those `rows`, each with a week's coefficient of variation. Different kinds share no pool.

        A large pool is sampled by priority (Duffield, Lund and Thorup, Journal of the ACM 54(6), 2007), with
        a fixed lot for each series, so that the sample hardly changes from one night to the next.
        """
        anchors = np.log(TUNED.pool_variations)
        place = np.interp(np.log(np.maximum(variation, 1e-9)), anchors, np.arange(len(anchors)))
        nearness = np.maximum(1 - np.abs(place[:, None] - np.arange(len(anchors))), 0.0)
        shares = np.hstack([nearness * (kind == each)[:, None] for each in np.unique(kind)])
        membership = np.zeros((len(panel.launch), int(shares.any(axis=0).sum())))
        membership[rows] = shares[:, shares.any(axis=0)]

        distinct = np.concatenate([panel.distinct(rows[kind == each]) for each in np.unique(kind)])
        weight = membership[distinct]
        if len(distinct) > TUNED.pool_size:
            # Multiples of the golden ratio spread evenly over any stretch of rows.
            priority = weight / ((distinct[:, None] + 1) * (np.sqrt(5) - 1) / 2 % 1)
            threshold = np.sort(priority, axis=0)[-TUNED.pool_size - 1]
            weight = (priority > threshold) * np.maximum(weight, threshold) / np.maximum(threshold, 1.0)
        counts = weight.any(axis=1)
        return cls(membership, distinct[counts], weight[counts])
