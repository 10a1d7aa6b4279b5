"""`safetystock simulate`, and the setting that makes it part of a run."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.analysis.simulate import simulation_table
from safetystock.tasks.analysis.solved_run import read_solved
from safetystock.tasks.runs.stored import StoredRun
from tests.networks import EXAMPLE, codes, command, run_network

BOM = "parent,component\nkit,bolt\n"
STAGES = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,30,,\nkit,90,1,100,20\n"


@pytest.fixture(scope="module")
def kit(tmp_path_factory):
    return run_network(tmp_path_factory.mktemp("kit"), bom=BOM, stages=STAGES).run_dir


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_adds_its_files_and_changes_none(kit, capsys):
    before = contents(kit)
    result = command(capsys, "simulate", kit, "--days", "500", "--seed", "7", "--json").json
    after = contents(kit)
    assert after.keys() - before.keys() == {Path(result["file"]), Path(result["report"])}
    assert Path(result["file"]) == kit / "simulations" / "fit-500days-seed7.parquet"
    assert before.items() <= after.items()
    assert command(capsys, "verify", kit).status == 0


def test_without_expediting_the_shortfall_and_its_cause_are_shown(kit, capsys):
    result = command(capsys, "simulate", kit, "--days", "50000", "--json").json
    assert result["expediting"]["customer_stages_below_target"] == []
    (missed,) = result["no_expediting"]["customer_stages_below_target"]
    assert (missed["stage"], missed["target"]) == ("kit", pytest.approx(0.95))
    assert missed["high"] < 0.94
    assert [culprit["stage"] for culprit in result["no_expediting"]["culprits"]] == ["bolt", "kit"]
    assert "Stages with demand that miss their target: 1 of 1." in command(capsys, "simulate", kit).out


def test_a_short_simulation_does_not_pass_a_shortfall_off_as_success(kit, capsys):
    results = [
        command(capsys, "simulate", kit, "--days=200", f"--seed={seed}", "--json").json for seed in range(4)
    ]
    for result in results:
        mode, share = result["no_expediting"], pd.read_parquet(result["file"])["on_time_share"].iloc[-1]
        assert len(mode["customer_stages_below_target"]) + mode["customer_stages_in_doubt"] == (share < 0.94)
    assert any(result["no_expediting"]["customer_stages_in_doubt"] for result in results)


def test_few_plans_on_target_have_any_stage_marked_and_all_that_are_too_low_do(tmp_path):
    """Among 60 stages, one's own interval lies below its target more often than not."""
    stages = "stage,cost,lead_time,demand_mean,demand_std\n" + "".join(
        f"s{n},1,5,100,20\n" for n in range(60)
    )
    solved = read_solved(StoredRun(run_network(tmp_path, bom=None, stages=stages).run_dir))
    network, usage, plan = solved.network, solved.usage, solved.plan
    too_low = replace(plan, base_stock=plan.base_stock - 0.4 * plan.safety_stock * (np.arange(60) == 7))

    def marked(plan, seed):
        table = simulation_table(network, usage, plan, days=4000, seed=seed, lead_time_spell=1)
        return set(table["stage"][table["below_target"]])

    assert sum(bool(marked(plan, seed)) for seed in range(20)) <= 1
    assert [marked(too_low, seed) for seed in range(3)] == [{network.stages[7]}] * 3


def test_the_example_has_no_stage_marked_with_expediting(tmp_path, capsys):
    run = flows.run(EXAMPLE, out=tmp_path, direct=True).run_dir
    assert command(capsys, "simulate", run, "--json").json["expediting"]["other_stages_below_target"] == []


def test_the_setting_gives_the_same_table_as_the_command(kit, tmp_path, capsys):
    nightly = run_network(tmp_path, "simulation_days = 300", bom=BOM, stages=STAGES).run_dir
    later = command(capsys, "simulate", kit, "--days", "300", "--json").json["file"]
    pd.testing.assert_frame_equal(pd.read_parquet(nightly / "simulation.parquet"), pd.read_parquet(later))


def test_a_plan_that_cannot_be_simulated_is_still_published(tmp_path):
    assert "simulation_skipped" in codes(run_network(tmp_path, "simulation_days = 5"), "warning")


def test_a_replay_is_short_on_the_very_days_that_the_history_peaks(tmp_path, capsys):
    quantities = [100 if day in (20, 45) else 10 for day in range(60)]
    lines = "".join(f"kit,{date(2025, 1, 1) + timedelta(day)},{n}\n" for day, n in enumerate(quantities))
    result = run_network(
        tmp_path,
        'demand_period = "day"\ndemand_distribution = "normal"',
        bom="parent,component\n",
        stages="stage,cost,lead_time\nkit,1,1\n",
        demand=f"stage,date,quantity\n{lines}",
    )
    told = command(capsys, "simulate", result.run_dir, "--replay", "--json").json
    row, base_stock = pd.read_parquet(told["file"]).iloc[0], result.table("plan")["base_stock"][0]
    assert (row["days"], row["demand_source"], row["on_time_share"]) == (60, "history", 58 / 60)
    assert row["fill_rate"] == pytest.approx(1 - 2 * (100 - base_stock) / sum(quantities))
    assert "fitted to this same history" in told["caveats"][0]


def test_a_replay_plays_the_real_weekdays(tmp_path, capsys):
    """Spread evenly over its week, this demand would never exceed the level."""
    days = pd.date_range("2025-01-06", periods=364)
    demand = pd.DataFrame({"stage": "a", "date": days, "quantity": 70 * (days.day_of_week < 5)})
    stages = "stage,cost,lead_time,demand_mean,demand_std\na,1,3,50,10\n"
    result = run_network(tmp_path, bom="parent,component\n", stages=stages, demand=demand.to_csv(index=False))
    table = pd.read_parquet(command(capsys, "simulate", result.run_dir, "--replay", "--json").json["file"])
    assert table["on_time_share"].tolist() == pytest.approx([4 / 7] * 2)


@pytest.mark.parametrize(
    ("option", "wording"),
    [
        ("--replay", "no demand history"),
        ("--days=3", "20 or more"),
        ("--days=999999999", "Simulate at most"),
        ("--seed=-1", "seed is -1"),
        (f"--seed={2**63}", "seed is"),
        (f"--lead-time-spell={2**63}", "lead_time_spell is"),
    ],
)
def test_bad_options_are_refused(kit, capsys, option, wording):
    printed = command(capsys, "simulate", kit, option)
    assert printed.status == 2
    assert wording in printed.err
