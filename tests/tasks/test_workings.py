"""Levels can be worked out again from a run's files, by the manual's script."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.features import write_folder
from safetystock import flows
from safetystock.tasks.analysis.explain import explain_stage
from tests.flows.test_explain_command import evaluate
from tests.networks import EXAMPLE, run_network
from tests.recomputing import assert_every_level_is_recomputed, recomputed

STAGES = """stage,cost,lead_time,lead_time_std,review_period,lot_size,capacity,min_safety_stock,whole_units,\
demand_mean,demand_std,fill_rate,max_service_time
plain,1,4,,,,,,,100,30,,
random,1,20,3,,,,,,100,30,,
cut off,1,5,2,,,,,,100,30,,
floor,1,4,,,,,500,yes,100.3,30,,
queue,1,4,,,,110,,,100,30,,
filled,1,4,,7,90,,,,100,30,0.98,
part,1,9,,,,,,,,,,0
"""


@pytest.fixture(scope="module")
def garden(tmp_path_factory):
    return flows.run(EXAMPLE.with_name("garden-tools"), out=tmp_path_factory.mktemp("out"), direct=True)


@pytest.fixture(scope="module")
def stated(tmp_path_factory):
    return run_network(
        tmp_path_factory.mktemp("stated"), bom="parent,component,quantity\nfilled,part,2\n", stages=STAGES
    )


def test_walmart(datasets, tmp_path, without_reports):
    folder = write_folder(tmp_path / "walmart", pd.read_csv(datasets / "histories" / "walmart.csv.gz"), False)
    levels = assert_every_level_is_recomputed(flows.run(folder, out=tmp_path, direct=True))
    assert (len(levels) > 7000, levels["adjustment"].any()) == (True, False)


def test_a_forecast_with_a_season(garden):
    assert len(assert_every_level_is_recomputed(garden)) > 100


def test_stated_demand_with_every_policy(stated):
    levels = assert_every_level_is_recomputed(stated).set_index("stage")
    assert levels["adjusted_for"].dropna().to_dict() == {
        "queue": "a capacity",
        "cut off": "a lead time that is cut off",
    }
    assert levels["level"]["plain"] == pytest.approx(400 + stats.norm.ppf(0.95) * 60)


def test_a_fill_rate_follows_the_manuals_formula(stated):
    row = stated.table("workings").set_index("stage").loc["filled"]
    position = row["quantile"] + row["lot"] * (np.arange(500) + 0.5) / 500

    def backlog(prefix):
        mean, std = row[f"{prefix}means"].item(), np.sqrt(row[f"{prefix}variances"].item())
        score = (position - mean) / std
        return np.mean(std * (stats.norm.pdf(score) - score * stats.norm.sf(score)))

    assert 1 - (backlog("") - backlog("earlier_")) / row["cycle_demand"] == pytest.approx(0.98, abs=1e-5)


@pytest.mark.parametrize(("table", "column"), [("targets", "base_stock"), ("vertices", "forecast_drift")])
def test_the_script_notices_a_wrong_number(garden, table, column, tmp_path):
    folder = shutil.copytree(garden.run_dir, tmp_path / "run")
    rows = pd.read_parquet(folder / f"{table}.parquet")
    rows.assign(**{column: rows[column] * 1.2}).to_parquet(folder / f"{table}.parquet")
    if table == "targets":
        assert recomputed(folder)["differs"].mean() > 0.9
    else:
        with pytest.raises(AssertionError):
            recomputed(folder)


@pytest.mark.slow
def test_explain_prints_the_stored_working_and_its_sums_work_out(garden):
    workings = garden.table("workings").drop_duplicates("stage").set_index("stage")
    for stage in workings.index[workings["forecast_scale"].notna() & workings["adjusted_for"].isna()][::3]:
        told, row = explain_stage(garden.run_dir, stage, time_limit=0), workings.loc[stage]
        lines = {line.quantity: line for line in told.calculations}
        variance = (
            row["weights"] @ (row["variances"] + row["means"] ** 2) - (row["weights"] @ row["means"]) ** 2
        )
        assert told.forecast.error == lines["std of X"].value == pytest.approx(np.sqrt(variance))
        assert told.forecast.bound == lines["demand bound"].value == pytest.approx(row["quantile"])
        assert (
            sum(case.weight * case.risk for case in told.bound_cases)
            <= stats.norm.sf(row["safety_factor"]) + 1e-6
        )
        for line in (line for line in told.calculations if line.numbers and "L" not in line.numbers):
            assert evaluate(line.numbers) == pytest.approx(line.value, rel=1e-4, abs=1e-4), line
