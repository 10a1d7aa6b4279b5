"""When `serve` says that a run has not started."""

from datetime import UTC, datetime, timedelta

import pytest

from safetystock.flows.orchestration import schedule_watch
from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.tasks.runs.request import Request


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Two networks that are due now, and again tomorrow. Returns a look at them, and their marks."""
    monkeypatch.setattr(schedule_watch, "PATIENCE_SECONDS", -1)
    requests = [Request.of(tmp_path / name, tmp_path / "out") for name in ("cart", "bike")]
    waits = iter([0, 1, 1])
    watch = schedule_watch.ScheduleWatch(requests, lambda now: now + timedelta(next(waits)))

    def look():
        for _ in range(5):
            watch.check()

    return look, *(ScheduleMark(request.history) for request in requests)


@pytest.mark.parametrize("seconds_early", [0, 5])
def test_only_the_network_that_did_not_run_is_reported_and_only_once(seconds_early, served, webhook, capsys):
    look, cart, bike = served
    for mark, seconds_ago in (cart, seconds_early), (bike, 86_400):
        with mark.locked():
            mark.write(datetime.now(UTC) - timedelta(seconds=seconds_ago))
    look()
    assert webhook.states == [("bike", "failed")]
    assert "bike failed: The run due at" in capsys.readouterr().out


def test_a_network_may_wait_for_its_turn_and_a_run_that_was_stopped_has_started(served, webhook):
    look, cart, _ = served
    with cart.locked():
        look()
        assert webhook.states == []
    look()
    assert webhook.states == [("bike", "failed")]


def test_a_run_gets_time_to_start(served, webhook, monkeypatch):
    monkeypatch.setattr(schedule_watch, "PATIENCE_SECONDS", 600)
    served[0]()
    assert webhook.states == []


def test_a_folder_that_cannot_be_reached_does_not_end_the_watch(served, webhook, tmp_path):
    (tmp_path / "out").touch()
    served[0]()
    assert webhook.states == [("cart", "failed"), ("bike", "failed")]
