import numpy as np
import pandas as pd
import pytest

from safetystock.solver.fitting.periods import Calendar


def calendar(dates):
    days = np.asarray(dates, dtype="datetime64[D]").astype(np.int64)
    return Calendar(int(days[0]), int(days[-1]), days)


def ends(periods):
    return [str(day) for day in periods.edges[[0, -1]].astype("datetime64[D]")]


def test_incomplete_end_periods_are_left_out():
    every_day = calendar(pd.date_range("2025-01-15", "2025-04-25"))
    assert ends(every_day.weeks()) == ["2025-01-20", "2025-04-21"]
    assert ends(every_day.months()) == ["2025-02-01", "2025-04-01"]


def test_a_closed_weekend_leaves_no_period_incomplete():
    working_days = calendar(pd.bdate_range("2025-03-03", "2025-05-30"))
    assert ends(working_days.weeks()) == ["2025-03-03", "2025-06-02"]
    assert ends(working_days.months()) == ["2025-03-01", "2025-06-01"]
    daily = np.ones((1, working_days.last - working_days.first + 1))
    assert working_days.months().totals(daily, working_days.first).tolist() == [[29, 30, 30]]


@pytest.mark.parametrize(
    ("dates", "grain"),
    [
        (["2025-01-31", "2025-02-28"], ("month", 2)),
        (["2025-01-01", "2025-02-01", "2025-05-01", "2025-06-01"], ("month", 6)),
        (["2025-01-01", "2025-04-01", "2025-07-01", "2025-10-01"], ("interval", 4)),
        (["2025-01-05", "2025-01-12", "2025-01-26", "2025-02-02"], ("week", 5)),
        (["2025-01-05", "2025-02-20", "2025-03-11", "2025-04-29"], None),
        (["2025-01-05"], None),
    ],
)
def test_a_tables_own_periods(dates, grain):
    found = calendar(dates).grain()
    assert (None if found is None else (found.name, len(found))) == grain


def test_three_quarterly_totals_are_not_taken_for_three_busy_days():
    dates = np.array(["2025-01-01", "2025-04-01", "2025-07-01"], "datetime64[D]").astype(np.int64)
    quarters = Calendar(int(dates[0]), int(dates[-1]), dates).grain()
    assert (len(quarters), quarters.days) == (3, 90.5)
