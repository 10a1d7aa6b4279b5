from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.history_rules import (
    history_window,
    lines_by_day,
    note_doubled_files,
    open_order_days,
    refuse_reversed_signs,
    reject_lines,
    without_returns,
    without_stray_dates,
)
from safetystock.tasks.runs.run import Run, Step

START = pd.Timestamp("2025-01-01")


def new_step(**settings):
    return Step(Run(Path(), Settings(**{"as_of": date(2025, 3, 1), **settings})))


def lines(days, quantity=1.0, stage="A"):
    dates = START + pd.to_timedelta(list(days), "D")
    table = {"stage": stage, "date": dates, "quantity": quantity, "file": "demand.csv"}
    return pd.DataFrame(table).assign(row=np.arange(len(dates)) + 2, line=np.arange(len(dates)))


def kept_one_by_one(table):
    kept = []
    for line in sorted(table.itertuples(), key=lambda line: (line.date, line.quantity < 0)):
        if line.quantity >= 0:
            kept.append(line)
        elif same := [old for old in kept if (old.stage, old.quantity) == (line.stage, -line.quantity)]:
            kept.remove(same[-1])
    return sorted(line.row for line in kept)


@pytest.mark.parametrize("seed", range(15))
def test_a_negative_line_removes_the_latest_earlier_line_of_its_size(seed):
    random, step = np.random.default_rng(seed), new_step()
    table = lines(
        random.integers(10, size=60), random.integers(-3, 4, 60) * 1.5, random.choice(["A", "B"], 60)
    )
    kept = list(without_returns(step, table, ["stage"], "date")["row"])
    assert kept == kept_one_by_one(table)
    assert sorted([*kept, *(row for finding in step.findings for row in finding.rows)]) == list(table["row"])


@pytest.mark.parametrize(
    ("days", "stray"),
    [
        ([*range(30), 9000], [32]),
        ([-40_000, *range(30), 9000], [2, 33]),
        ([*range(30), 300], []),
        ([*range(30), *range(900, 930)], []),
        ([0, 400, 800], []),
    ],
)
def test_only_a_few_far_dates_are_stray(days, stray):
    step = new_step()
    kept = without_stray_dates(step, lines(days), "date")
    assert [row for finding in step.findings for row in finding.rows] == stray
    assert len(kept) == len(days) - len(stray)


@pytest.mark.parametrize(
    ("history_days", "first"), [(730, "2025-01-01"), (10, "2025-01-22"), (1, "2025-01-31")]
)
def test_the_window_counts_back_from_the_last_date(history_days, first):
    window = history_window(new_step(history_days=history_days), lines([30, 0, 5]), "date")
    assert (window.first, window.last) == (pd.Timestamp(first), pd.Timestamp("2025-01-31"))


@pytest.mark.parametrize(
    ("last", "codes"), [(59, []), (60, ["future_history"]), (-31, []), (-32, ["stale_history"])]
)
def test_history_that_ends_long_ago_or_in_the_future_is_reported(last, codes):
    step = new_step()
    history_window(step, lines([last]), "date")
    assert [finding.code for finding in step.findings] == codes


@pytest.mark.parametrize(
    ("size", "rejected", "refused"), [(20, 9, False), (20, 10, True), (200, 10, False), (5, 3, True)]
)
def test_many_rejected_lines_stop_the_run(size, rejected, refused):
    step = new_step(max_rejected_share=0.1)
    kept = reject_lines(
        step, lines(range(size)), np.arange(size) < rejected, "stray_date", "Wrong.", "Mend it."
    )
    assert len(kept) == size - rejected
    assert bool(step.faults) == refused


@pytest.mark.parametrize(
    ("days", "kept"),
    [([*range(60), 70, 300], 60), (range(90), 90), (range(100, 130), 30), ([-1, 30, 58, 89], 4)],
)
def test_only_a_thin_tail_after_as_of_is_taken_for_open_orders(days, kept):
    counts = lines_by_day(lines(days), "date")
    assert counts.drop(open_order_days(counts, new_step().settings.today)).sum() == kept


@pytest.mark.parametrize(("days", "doubled"), [([*range(12)] * 2, True), ([*range(12), *range(11)], False)])
def test_a_file_with_every_line_twice_is_a_warning(days, doubled):
    step = new_step()
    note_doubled_files(step, [lines(days)], "date")
    assert [finding.code for finding in step.findings] == ["doubled_lines"] * doubled


@pytest.mark.parametrize(("negative", "refused"), [(27, True), (12, False)])
def test_mostly_negative_quantities_are_refused(negative, refused):
    step = new_step()
    refuse_reversed_signs(step, [lines(range(30), np.where(np.arange(30) < negative, -1.0, 2.0))], "demand")
    assert ["multiply" in fault.remedy for fault in step.faults] == [True] * refused


@pytest.mark.parametrize(("returned", "severity"), [(-1.0, "info"), (-9.0, "warning")])
def test_large_returns_are_a_warning(returned, severity):
    step = new_step()
    without_returns(step, lines([0, 1], [10.0, returned]), ["stage"], "date")
    assert [finding.severity for finding in step.findings] == [severity]
