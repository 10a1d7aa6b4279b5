"""A large network is worked on in parts, here with parts of a dozen histories."""

import gc
import pickle
import shutil
import weakref
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows.pipeline import plan_network
from safetystock.solver.allocation import batch, budget
from safetystock.solver.forecasting.demand_model import DemandModel
from safetystock.solver.network import Arcs
from safetystock.tasks import fit_demand
from safetystock.tasks.analysis import service_checks
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.pieces import Piece, Pieces
from safetystock.tasks.parts import division, network_parts, sampling
from safetystock.tasks.runs.request import Request
from safetystock.tasks.schema import storage
from safetystock.tasks.support import shelf
from safetystock.tasks.support.workers import Workers, results_of, using
from tests.networks import command, settled
from tests.retailer import DAYS, retail_sales, write_full_retailer, write_retailer, write_stated_retailer


def with_small_parts(patch):
    patch.setattr(division, "PART_SIZE", 12)
    patch.setattr(fit_demand, "DRIVEN_WEIGHT", 1)


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    with_small_parts(monkeypatch)


def messy_retailer(folder):
    """With an unknown item, a cancellation in a later file, old lines, a stock-out and a forecast."""
    lines = retail_sales()
    odd = [("other", DAYS[99], 1), ("i3@s1", DAYS[80], 77), ("i3@s1", DAYS[120], -77), ("other", DAYS[0], 1)]
    write_retailer(folder, "history_days = 270", pd.concat([lines, pd.DataFrame(odd, columns=lines.columns)]))
    (folder / "stockouts.csv").write_text("stage,from_date,to_date\ni7@s0,2025-10-01,2025-10-09\n")
    weeks = pd.date_range("2026-01-05", periods=10, freq="7D")
    rows = [f"i{item}@s0,{week:%F},{30 + 3 * n}\n" for item in (0, 5) for n, week in enumerate(weeks)]
    (folder / "forecast.csv").write_text("stage,date,quantity\n" + "".join(rows))
    return settled(folder)


def run(folder, out, threads=None):
    with using(Workers(threads)):
        return plan_network(Request.of(folder, out))


def run_elsewhere(folder, out):
    """As on Dask, where every job and its result travel as bytes. Also returns the names of the jobs."""
    names = set()

    def submit(job):
        names.add(f"{job.func.__module__.rpartition('.')[2]}.{job.func.__name__}" if job is not tuple else "")
        return partial(pickle.loads, cloudpickle.dumps(pickle.loads(cloudpickle.dumps(job))()))

    with using(Workers(2, submit)):
        return plan_network(Request.of(folder, out)), names


def in_one_part(stages, *_):
    return [np.arange(len(stages))]


def stored(result):
    return {file.name: file.read_bytes() for file in result.run_dir.glob("*.parquet")}


@pytest.fixture(scope="module")
def shops(tmp_path_factory):
    root = tmp_path_factory.mktemp("parts")
    with pytest.MonkeyPatch.context() as patch:
        with_small_parts(patch)
        return messy_retailer(root / "shops"), run(root / "shops", root / "out", threads=1)


def test_no_table_depends_on_the_threads_or_on_what_fits_in_memory(shops, tmp_path, monkeypatch):
    monkeypatch.setattr(shelf, "BYTES_IN_MEMORY", 0)
    assert stored(run(shops[0], tmp_path, threads=3)) == stored(shops[1])


def test_the_parts_cost_and_hold_what_the_whole_does(shops, tmp_path, monkeypatch, capsys):
    assert command(capsys, "verify", shops[1].run_dir).status == 0
    monkeypatch.setattr(network_parts, "divide", in_one_part)
    whole = run(shops[0], tmp_path)
    for name in "plan", "targets", "baselines":
        pd.testing.assert_frame_equal(whole.table(name), shops[1].table(name), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("without_reports")
def test_calm_keeps_the_same_levels_in_parts_as_in_one(tmp_path, monkeypatch):
    def second_night(root):
        lines = retail_sales()
        for name, known in ("first", lines[lines["date"] < DAYS[-1]]), ("second", lines):
            folder = write_retailer(root / name / "shops", "calm = true", known)
            result = run(folder, root / "out")
        return result

    in_parts = second_night(tmp_path / "parts")
    monkeypatch.setattr(network_parts, "divide", in_one_part)
    whole = second_night(tmp_path / "whole")
    assert 0 < in_parts.kept_levels < in_parts.stages
    pd.testing.assert_frame_equal(whole.table("plan"), in_parts.table("plan"), rtol=1e-9)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    root = tmp_path_factory.mktemp("full")
    with pytest.MonkeyPatch.context() as patch:
        with_small_parts(patch)
        patch.setattr(budget, "MOST_FORECAST_DAYS", 3000)
        yield write_full_retailer(root / "shops"), run(root / "shops", root / "out", threads=1)


@pytest.mark.slow
def test_with_every_feature_each_step_can_send_its_parts_away_and_gets_the_same_bytes(full, tmp_path):
    result, jobs = run_elsewhere(full[0], tmp_path)
    assert stored(result) == stored(full[1])
    assert len(result.table("orders")) > 0
    steps = "part_step._do", "write_solver_inputs._tables_of_part", "batches._do", "looks._history"
    assert {*steps, "tuning._priced", "pricing._priced", "decisions._of_part"} <= jobs


@pytest.mark.slow
def test_forecasts_that_wait_in_a_file_give_the_same_night_and_the_same_next_one(full, tmp_path, monkeypatch):
    def two_nights(out):
        folder = shutil.copytree(full[0], tmp_path / "shops", dirs_exist_ok=True)
        first = run(folder, out)
        forecast = pd.read_csv(folder / "forecast.csv")
        forecast.assign(quantity=1.1 * forecast["quantity"]).to_csv(folder / "forecast.csv", index=False)
        second = run_elsewhere(settled(folder), out)[0]
        return [each.table(name) for each in (first, second) for name in ("vertices", "plan", "changes")]

    in_memory = two_nights(tmp_path / "one")
    monkeypatch.setattr(storage, "BATCH_ROWS", 20)
    monkeypatch.setattr(storage, "KEPT_BYTES", 0)
    for one, other in zip(in_memory, two_nights(tmp_path / "other"), strict=True):
        pd.testing.assert_frame_equal(one, other)
    assert len(in_memory[-1])


@pytest.mark.slow
def test_threads_give_those_bytes_too_and_hold_only_the_parts_that_they_work_on(full, tmp_path, monkeypatch):
    monkeypatch.setattr(network_parts.NetworkParts, "whole", None)
    alive = {}
    for kind in DemandModel, batch.Batch:

        def counting(self, *given, init=kind.__init__, made=[], **named):  # noqa: B006
            made.append(weakref.ref(self))
            alive.setdefault(type(self), []).append(sum(type(each()) is type(self) for each in made))
            init(self, *given, **named)

        monkeypatch.setattr(kind, "__init__", counting)
    gc.disable()  # it comes too seldom to be counted on
    try:
        result = run(full[0], tmp_path, threads=2)
    finally:
        gc.enable()
    assert stored(result) == stored(full[1])
    assert [len(counts) > 2 >= max(counts) for counts in alive.values()] == [True, True]


@pytest.mark.slow
def test_an_overall_target_is_met_in_parts_as_in_one(full, tmp_path, monkeypatch, capsys):
    assert command(capsys, "verify", full[1].run_dir).status == 0
    monkeypatch.setattr(network_parts, "divide", in_one_part)
    whole = run(full[0], tmp_path)
    rates = full[1].table("fill_rates")
    assert 0.9495 < np.average(rates["fill_rate"], weights=rates["weight"]) < 0.952
    assert full[1].total_cost == pytest.approx(whole.total_cost, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"lot_size": (120, 6)},
        {"review_period": (1, 7)},
        {"capacity": (None, 25), "safety_factor": (None, 1.6)},
        {"lead_time_std": (2, 0), "fill_rate": (None, 0.97)},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_stated_demand_is_divided_too_where_its_levels_take_work(columns, tmp_path, monkeypatch):
    folder = write_stated_retailer(tmp_path / "shops", columns)
    (folder / "manual_levels.csv").write_text("stage,safety_stock,reason,to_date\ni2@s1,30,fair,2026-02-01\n")
    (folder / "closures.csv").write_text("stage,from_date,to_date\ni5,2026-02-09,2026-02-15\n")
    parts, jobs = run_elsewhere(settled(folder), tmp_path / "parts")
    assert "pricing._priced" in jobs
    monkeypatch.setattr(network_parts, "divide", in_one_part)
    whole = run(folder, tmp_path / "whole")
    assert parts.total_cost == pytest.approx(whole.total_cost, rel=1e-12)
    levels = ["stage", "safety_stock", "base_stock"]
    for name in "plan", "targets":
        pd.testing.assert_frame_equal(whole.table(name)[levels], parts.table(name)[levels], rtol=1e-9)
    # A queue's stock is simulated, on other days where a level in its part moves.
    on_hand = (each.table("plan")["expected_on_hand"] for each in (whole, parts))
    np.testing.assert_allclose(*on_hand, rtol=0.03 if "capacity" in columns else 1e-9)


@pytest.mark.slow
def test_a_tuning_that_was_stopped_is_repeated_whoever_does_its_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "SETTING", 0)
    monkeypatch.setattr(budget, "ONE_TRIAL", 0)
    monkeypatch.setattr(budget, "ALL_TRIALS", 0)
    folder = write_stated_retailer(tmp_path / "shops", {}, "expediting = false\ntrial_limit = 11")
    alone = run(folder, tmp_path / "alone", threads=1)
    assert alone.table("search")["trials"].tolist() == [11]
    assert "tuning_stopped" in set(alone.table("findings")["code"])
    assert stored(run(folder, tmp_path / "threads", threads=3)) == stored(alone)
    assert stored(run_elsewhere(folder, tmp_path / "away")[0]) == stored(alone)


def test_every_line_is_accounted_for_as_in_one_part(shops, tmp_path, monkeypatch):
    monkeypatch.setattr(division, "PART_SIZE", 1000)
    whole, parts = run(shops[0], tmp_path), shops[1]

    def rows(result, table, columns):
        return sorted((*map(str, row[:-1]), list(row[-1])) for row in result.table(table)[columns].to_numpy())

    for table, columns in (
        ("demand_lines", ["stage", "file", "rows"]),
        ("demand_days", ["stage", "quantities"]),
        ("findings", ["code", "stage", "file", "rows"]),
    ):
        ours, theirs = ([row for row in rows(each, table, columns) if row[-1]] for each in (parts, whole))
        assert ours == theirs
    assert {"unknown_item", "cancelled_line", "outside_history", "during_stockout", "no_forecast"} <= set(
        parts.table("findings")["code"]
    )
    assert parts.table("demand_days")["stage"].tolist() != whole.table("demand_days")["stage"].tolist()
    # A part here has only nine series to learn from.
    assert parts.total_cost == pytest.approx(whole.total_cost, rel=0.15)


def test_histories_with_a_forecast_come_in_smaller_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_demand, "DRIVEN_WEIGHT", division.DRIVEN_WEIGHT)
    fitted = []
    monkeypatch.setattr(fit_demand, "fit_part", lambda part, _: fitted.append(len(part.master)))
    flows.check(write_retailer(tmp_path / "plain", items=8))
    flows.check(write_full_retailer(tmp_path / "full", items=8))
    assert fitted == [16] * 2 + [8] * 4


def test_the_faults_of_all_parts_are_listed_together(tmp_path):
    lines = retail_sales()
    lines["quantity"] = lines["quantity"].mask(lines["date"] == DAYS[50], 2e15)
    faults = flows.check(write_retailer(tmp_path / "shops", lines=lines)).faults
    assert ["cannot be fitted" in fault.message for fault in faults] == [True] * 4


@pytest.mark.parametrize("seed", range(20))
def test_no_arc_joins_two_parts_and_none_is_thin(seed):
    random = np.random.default_rng(seed)
    stages, counted = pd.Index([f"s{n}" for n in range(200)]), random.random(200) < 0.7
    parent, component = random.integers(0, 200, (2, 6 * seed))
    arcs = Arcs(parent, component, np.ones(len(parent)))
    parts = division.divide(stages, arcs, counted)
    assert sorted(np.concatenate(parts)) == list(range(200))
    assert len(parts) > 1
    for own in [*parts, sampling.sample(stages, arcs, counted * 1.0, 40)[0]]:
        assert (np.isin(parent, own) == np.isin(component, own)).all()
        assert counted[own].sum() >= 3


def test_jobs_are_asked_for_only_as_workers_come_free():
    asked = []

    def jobs():
        for number in range(50):
            asked.append(number)
            yield lambda number=number: number

    with using(Workers(3)):
        ahead = [(result, len(asked) - result) for result in results_of(jobs())]
    assert ([result for result, _ in ahead], max(count for _, count in ahead)) == (list(range(50)), 4)


def test_too_many_lines_in_all_files_together_are_refused_before_any_is_parsed(tmp_path, monkeypatch):
    files = {name: tmp_path / name for name in ("a.parquet", "b.csv")}
    pd.DataFrame({"stage": ["a"] * 60_000}).to_parquet(files["a.parquet"])
    files["b.csv"].write_text("stage,2025-01-01,1\n" * 90_000)
    limits.check_rows(files, 150_000)
    with pytest.raises(flows.InputError, match="limit of 100,000 rows"):
        limits.check_rows(files, 100_000)


def test_threads_share_no_network_when_the_sample_is_all_of_it(shops, tmp_path, monkeypatch):
    networks = []
    for name in "write_held_out", "write_customer_service":
        write = getattr(service_checks, name)

        def noting(step, network, *others, write=write):
            networks.append(network)
            return write(step, network, *others)

        monkeypatch.setattr(service_checks, name, noting)
    stages = len(run(shops[0], tmp_path, threads=2).table("plan"))
    assert [network.size for network in networks] == [stages, stages]
    assert networks[0].demands.memory is not networks[1].demands.memory


def test_the_rows_picked_from_a_file_do_not_keep_all_of_it_in_memory():
    loaded = []

    def load():
        assert sum(each() is not None for each in loaded) <= 1
        quantities = np.ones(100)
        loaded.append(weakref.ref(quantities))
        return pd.DataFrame({"quantity": quantities}, copy=False)

    assert len(Pieces((Piece(load, 100),) * 5).picked(lambda lines: lines[:1])) == 5
