"""The setting `holidays`."""

import sys

import pytest

from safetystock import flows
from safetystock.flows.replay_run import replay_run
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.fetching.public_holidays import listed_holidays
from tests.tasks.drivers.shops import read, refusal, shops


def dates(found, stage, kind):
    return [line[1:3] for line in found.events(stage) if line[0] == kind]


def test_a_moving_feast_and_the_week_before_it_are_kinds_in_any_locale(tmp_path, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    found = read(tmp_path, 'holidays = "de-by"', events="event,from_date\nfair,2025-04-01\n")
    assert dates(found, "tea@A", "Good Friday (DE)") == [
        (day, day) for day in ("2025-04-18", "2026-04-03", "2027-03-26")
    ]
    assert dates(found, "jam@B", "Week before Good Friday (DE)")[0] == ("2025-04-11", "2025-04-17")
    assert {"Corpus Christi (DE)", "fair"} <= set(found.drivers.kinds)


def test_each_site_has_its_calendar_and_a_feast_keeps_its_date(tmp_path):
    found = read(tmp_path, 'holidays = { A = "US", "*" = "EC" }')
    assert dates(found, "tea@A", "Independence Day (US)")[1] == ("2026-07-04", "2026-07-04")  # a Saturday
    assert ("2026-07-03", "2026-07-03") in dates(found, "tea@A", "Day off in lieu (US)")
    assert dates(found, "tea@B", "Carnival (EC)")[1] == ("2026-02-16", "2026-02-17")
    assert dates(found, "tea@B", "Independence Day (US)") == []
    assert {"no_holidays", "overlapping_events"}.isdisjoint(found.findings["code"])
    left_out = read(tmp_path, 'holidays = { A = "US" }').findings.set_index("code")
    assert "'B'" in left_out["message"]["no_holidays"]


def test_a_name_is_the_same_in_every_year():
    text = listed_holidays(Settings(holidays={"a": "CN", "b": "SA", "c": "GB"}))
    assert "Eid al-Fitr" in text
    assert [word for word in ("estimated", "observed", "substituted") if word in text] == []


@pytest.mark.parametrize(
    ("setting", "advice"),
    [
        ('"Germny"', "DE (Germany)"),
        ('"DE-XX"', "BW, BY"),
        ('{ a = "DE" }', "'A'"),
        ("49", "a country such as"),
    ],
)
def test_an_unknown_place_is_refused_with_the_nearest(tmp_path, setting, advice):
    (fault,) = refusal(tmp_path, f"holidays = {setting}")
    assert advice in str(fault)


@pytest.mark.slow
def test_a_replay_needs_no_package(tmp_path, monkeypatch, without_reports):
    result = flows.run(shops(tmp_path, 'holidays = "DE"'), out=tmp_path / "out", direct=True)
    line = result.table("event_lines").query("event == 'Good Friday (DE)'").iloc[0]
    listed = (result.run_dir / "inputs" / line["file"]).read_text().splitlines()
    assert listed[int(line["row"]) - 1].startswith("DE,DE,2025-04-18,Good Friday,holidays 0.")
    monkeypatch.setitem(sys.modules, "holidays", None)
    assert {each.verdict for each in replay_run(result.run_dir)} == {"identical"}
