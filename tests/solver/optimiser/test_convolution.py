import numba
import numpy as np

from safetystock.solver.optimiser.convolution import DOWNSTREAM, UPSTREAM, Tables, convolve, scratch_for
from tests.solver.optimiser.problems import random_table


def test_short_long_dense_and_sparse_rows_match_the_definition_and_stay_in_their_memory():
    call = numba.njit(lambda *arguments: convolve(*arguments))
    for seed in range(3000):
        rng = np.random.default_rng(seed)
        latest = int(rng.choice([3, 20, 70, 200]))

        def some_times(rng=rng, latest=latest):
            low, high = np.sort(rng.integers(latest + 1, size=2)) if rng.random() < 0.7 else (0, latest)
            span = np.arange(low, high + 1)
            return np.union1d(span[rng.random(len(span)) < rng.choice([0.1, 0.7, 1])], [high])

        times, targets, direction = some_times(), some_times(), rng.choice([DOWNSTREAM, UPSTREAM])
        costs = rng.normal(size=len(times)) - direction * times * rng.choice([0, 0.3, 3])
        costs[rng.random(len(times)) < 0.1] = np.inf
        table, first = 1 + random_table(rng, rng.integers(1, 2 * latest)), rng.integers(-latest, latest // 2)
        # Anything read from outside the table or left in the scratch space would win the minimum.
        entries = np.concatenate([[-1e9], table, [-1e9]])
        tables = Tables(np.array([0, first]), np.array([0, 1, 1 + len(table)]), entries)
        scratch, least = scratch_for(latest) - 1e9, np.full(len(targets) + 1, -1.0)

        call(times, costs, tables, 1, direction, targets, least, scratch)

        entry = np.clip(direction * (times[:, None] - targets) - first, 0, len(table))
        assert (least[:-1] == (costs[:, None] + np.append(table, np.inf)[entry]).min(axis=0)).all(), seed
        assert least[-1] == -1
        assert (scratch[-1] == -1e9).all()
