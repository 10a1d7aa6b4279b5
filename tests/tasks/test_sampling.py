"""The sample on which a large network's service is tried."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from safetystock.solver.network import Arcs
from safetystock.tasks.parts import network_parts
from safetystock.tasks.parts.sampling import sample
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from tests.networks import run_network

ITEMS = 2000
STAGES = pd.Index([f"s{n}" for n in range(2 * ITEMS)])
PAIRS = Arcs(np.arange(ITEMS), ITEMS + np.arange(ITEMS), np.ones(ITEMS))
VALUE = np.append(np.random.default_rng(0).lognormal(0, 1.5, ITEMS), np.zeros(ITEMS))


def test_it_tells_a_mean_by_value_and_a_count_of_stages_without_bias():
    random = np.random.default_rng(1)
    late = random.normal(0.05, 0.02, len(STAGES)) + 0.01 * np.log1p(VALUE)
    means, counts = [], []
    for lot in random.integers(10**9, size=40):
        at, stands_for = sample(pd.Index([f"{name}-{lot}"[::-1] for name in STAGES]), PAIRS, VALUE, 300)
        assert len(at) == 300
        means.append(np.average(late[at], weights=VALUE[at] * stands_for))
        counts.append(stands_for.sum())
    assert np.mean(means) == pytest.approx(np.average(late, weights=VALUE), abs=0.001)
    assert np.mean(counts) == pytest.approx(len(STAGES), rel=0.06)
    # As many items taken at even chances would stray by about 0.005.
    assert np.std(means) < 0.002


def test_it_hardly_changes_with_a_night_of_sales():
    later = VALUE * np.random.default_rng(2).lognormal(0, 0.02, len(VALUE))
    before, after = (sample(STAGES, PAIRS, each, 300)[0] for each in (VALUE, later))
    assert np.isin(after, before).mean() > 0.95


@pytest.mark.parametrize("weight", [VALUE, 0 * VALUE])
def test_a_small_network_is_taken_whole(weight):
    at, stands_for = sample(STAGES, PAIRS, weight, len(STAGES))
    assert (at.tolist(), set(stands_for)) == (list(range(len(STAGES))), {1.0})


@pytest.mark.slow
@pytest.mark.parametrize("target", ["overall_fill_rate = 0.95", "fill_rate = 0.95"])
def test_a_few_dear_items_that_surprise_count_in_a_sample_as_in_the_whole(target, tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=728)
    sold = random.gamma(9, 2, (120, len(days)))
    sold[:4, 364:] *= np.repeat(random.choice([0.6, 1, 1, 1.6], (4, 26)), 14, axis=1)
    names = [f"item{n}" for n in range(len(sold))]
    lines = pd.DataFrame(sold.round(1), pd.Index(names, name="stage"), days.rename("date")).stack()
    stages = pd.DataFrame({"stage": names, "lead_time": 10, "cost": [30] * 4 + [1] * 116})
    files = {"stages": stages.to_csv(index=False), "demand": lines.rename("quantity").to_csv()}
    plan = partial(run_network, settings=f"as_of = 2025-12-29\n{target}", bom="parent,component\n", **files)
    whole = plan(tmp_path / "whole")
    monkeypatch.setattr(network_parts, "sample", partial(sample, size=30))
    sampled = plan(tmp_path / "sampled")
    assert sampled.fill_rate == pytest.approx(whole.fill_rate, abs=0.005)
    assert sampled.total_cost == pytest.approx(whole.total_cost, rel=0.08)


def test_a_cheap_segment_with_a_target_of_its_own_gets_more_of_the_sample(tmp_path, monkeypatch):
    stages = pd.DataFrame({"stage": STAGES[:400], "lead_time": 5, "demand_mean": 10, "demand_std": 3})
    stages = stages.assign(segment=["A", "C"] * 200, cost=[50, 1] * 200)
    files = {"bom": "parent,component\n", "stages": stages.to_csv(index=False)}
    run = StoredRun(run_network(tmp_path, "[overall_fill_rate]\nA = 0.97\nC = 0.9", **files).run_dir)
    monkeypatch.setattr(network_parts, "sample", partial(sample, size=100))

    def cheap_ones(target):
        settings = run.settings.model_copy(update={"overall_fill_rate": target})
        parts = network_parts.NetworkParts(run.read(VERTICES), run.read(EDGES), settings)
        return (parts.vertices["segment"].iloc[parts.sampled()[0]] == "C").sum()

    assert cheap_ones(run.settings.overall_fill_rate) > 1.5 * cheap_ones(0.95)
