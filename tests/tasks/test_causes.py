"""Findings by cause: their words, what is joined and what is kept apart, and their order."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from safetystock.tasks.support import causes as module
from safetystock.tasks.support.causes import causes, things_to_look_into
from safetystock.tasks.support.finding_codes import FINDING_CODES, NOTES, WARNINGS
from safetystock.tasks.support.findings import Finding, findings_table
from safetystock.tasks.support.wording import label
from tests.networks import run_network
from tests.tasks.demand.sales import sales

WORDS = tomllib.loads(Path(module.__file__).with_suffix(".toml").read_text(encoding="utf-8"))
FORECAST_IT = 'Leave demand_model at "auto".'


def table(*findings, money=np.nan):
    return findings_table(findings, 1).assign(money_at_stake=money)


def test_every_code_has_a_title_and_every_warning_a_remedy():
    can_warn = {*WARNINGS, *(code for code, meaning in NOTES.items() if "A warning" in meaning)}
    for code in FINDING_CODES:
        (cause,) = causes(table(Finding(code, "Seen.", severity="warning" if code in can_warn else "info")))
        assert cause.title != label(code)
        assert len(cause.title.split()) <= 10
        assert bool(cause.remedy) == (code in can_warn), code
        assert "note" not in cause.statement.replace("title, note", "")
        assert "warning" not in cause.statement


def test_the_wording_names_only_real_codes():
    shared = {code for cause in WORDS["shared"].values() for code in cause["codes"]}
    assert set(WORDS["codes"]) == set(FINDING_CODES)
    assert {
        *shared,
        *WORDS["notes"],
        *module.MISSES,
        *module.OF_SOME_STAGES,
        *module.REMEDY_HAS_NAMES,
    } <= set(FINDING_CODES)
    assert not set(WORDS["shared"]) & set(FINDING_CODES)


def test_codes_with_one_cause_are_one_entry_and_a_stage_counts_once():
    findings = table(
        Finding("trend", "Up.", FORECAST_IT, "A"),
        Finding("seasonality", "Summer.", FORECAST_IT, "B"),
        Finding("trend", "Down.", FORECAST_IT, "B"),
        money=[10.0, 30.0, 30.0],
    ).set_axis([7, 8, 9])
    (cause,) = causes(findings)
    assert (cause.codes, cause.rows, cause.stages, cause.money) == (
        ("seasonality", "trend"),
        (1, 2, 0),
        2,
        40,
    )
    assert cause.extent == "2 stages, 3 cases"
    assert causes(findings, whole_cost=35)[0].money == 35


def test_one_code_with_two_remedies_is_two_entries():
    found = causes(
        table(
            Finding("blocked_in_doubt", "Too much.", "Count again."),
            Finding("blocked_in_doubt", "A flag.", "Drop the rows."),
        )
    )
    assert {(each.statement, each.remedy) for each in found} == {
        ("Too much.", "Count again."),
        ("A flag.", "Drop the rows."),
    }
    assert len({each.key for each in found}) == 2
    assert things_to_look_into(found) == "2 things to look into"


def test_remedies_that_differ_by_a_name_give_way_to_the_general_one():
    (cause,) = causes(table(*(Finding("unknown_item", "Who?", f"Did you mean {name}?") for name in "AB")))
    assert (cause.remedy, cause.remedies_differ) == (WORDS["codes"]["unknown_item"][1], True)


def test_misses_lead_then_what_may_bear_on_all_then_money_then_notes():
    findings = table(
        Finding("outside_history", "Old.", rows=range(900), set_aside=True),
        Finding("zero_cost", "Free.", stage="A"),
        Finding("outliers", "Large.", stage="B"),
        Finding("unreadable_value", "What?", rows=[2, 3], set_aside=True),
        Finding("target_missed", "Short.", stage="C"),
        money=[np.nan, 5, 50, np.nan, 1],
    )
    found = causes(findings)
    assert [each.rows[0] for each in found] == [4, 3, 2, 1, 0]
    assert [(each.rows_set_aside, each.is_routine) for each in found if each.rows_set_aside] == [
        (2, False),
        (900, True),
    ]


def test_no_findings_and_those_without_money_or_a_known_code():
    assert things_to_look_into(causes(table())) == "nothing to look into"
    findings = table(Finding("zero_cost", "Seen.", "Mend it.")).drop(columns="money_at_stake")
    (cause,) = causes(findings.assign(code="of_a_later_release"))
    assert (cause.statement, cause.remedy, cause.money) == ("Seen.", "Mend it.", 0)


@pytest.mark.usefixtures("without_reports")
def test_all_that_a_stationary_model_misses_is_one_thing_to_mend(tmp_path):
    day = np.arange(730)
    noise = np.random.default_rng(0).normal(0, 3, 730)
    demand = sales(A=50 + day / 5 + noise, B=100 + 40 * np.sin(day / 58.1) + noise).to_csv(index=False)
    stages = "stage,cost,lead_time\nA,1,5\nB,1,5\n"
    result = run_network(tmp_path, 'demand_model = "stationary"', bom=None, stages=stages, demand=demand)
    (cause,) = (each for each in causes(result.table("findings")) if each.is_warning)
    assert {"trend", "seasonality"} <= set(cause.codes)
    assert (cause.size, cause.stages) == (result.warnings, 2)
