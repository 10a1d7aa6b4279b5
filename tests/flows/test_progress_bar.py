"""The bar of a long step."""

import io
import sys
import threading
import time
from contextlib import nullcontext

import pytest

from safetystock import flows
from safetystock.flows.cli import progress_bar
from safetystock.flows.cli.terminal import say
from safetystock.tasks.parts import division
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.support import progress
from safetystock.tasks.support.progress import Phase, tracked, working_on
from tests.networks import run_network
from tests.retailer import write_retailer


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.02)


def screen_of(monkeypatch, is_terminal):
    screen = Screen(is_terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress_bar, "PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr(progress, "watchers", [progress_bar.bar_for])
    return screen


def test_the_time_left_follows_the_pace_and_is_withdrawn_once_it_has_run_out():
    phase = Phase("parts", total=10, started=100.0)
    assert phase.seconds_left(105.0) is None
    phase.done, phase.counted_at = 2, 108.0
    assert [phase.seconds_left(now) for now in (108.0, 118.0, 141.0)] == [32.0, 22.0, None]


def test_a_terminal_gets_a_bar_and_its_lines_and_is_left_as_it_was(monkeypatch):
    screen, threads = screen_of(monkeypatch, is_terminal=True), threading.active_count()

    def fails_halfway():
        with working_on("[3/7] Fit demand"):
            screen.wait_for("so far")
            for _ in tracked(map(time.sleep, [0.05]), "parts", 2000):
                screen.wait_for("parts, about")
                say("A line [red]", error=True)
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fails_halfway()
    assert "A line [red]" in screen.getvalue()
    assert "\x1b[?25h" in screen.getvalue()  # the cursor is back
    assert sys.stderr is screen
    deadline = time.monotonic() + 60
    while threading.active_count() > threads:
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.usefixtures("without_reports")
def test_a_later_night_goes_by_the_times_of_the_published_run(tmp_path, monkeypatch):
    first, usual = run_network(tmp_path), []
    monkeypatch.setattr(
        progress, "watchers", [lambda activity: nullcontext(usual.append(activity.usual_seconds()))]
    )
    run_network(tmp_path)
    assert usual == [step.seconds for step in read_manifest(first.run_dir).steps]
    screen = screen_of(monkeypatch, is_terminal=True)
    with working_on("step", lambda: 1200.0):
        screen.wait_for("about 20 min left, by the last run")


def test_a_log_gets_no_bar(monkeypatch):
    screen = screen_of(monkeypatch, is_terminal=False)
    with working_on("step"):
        time.sleep(0.3)
    assert screen.getvalue() == ""


@pytest.mark.usefixtures("without_reports")
def test_the_steps_of_a_divided_network_count_their_parts_to_the_end(tmp_path, monkeypatch):
    phases = {}
    count = Phase.count

    def counting(phase, done):
        count(phase, done)
        activity = progress._activity.get()
        if activity and activity.phase is phase:
            phases[activity.title[1], phase.what] = phase

    monkeypatch.setattr(Phase, "count", counting)
    folder = write_retailer(tmp_path / "retailer", "overall_fill_rate = 0.95")
    monkeypatch.setattr(division, "PART_SIZE", 12)
    flows.run(folder, out=tmp_path / "out", direct=True)
    counted = {key: phase for key, phase in phases.items() if "searching" not in phase.what}
    assert {step for step, _ in counted} == set("3467")
    assert all(phase.done == phase.total for phase in counted.values())
