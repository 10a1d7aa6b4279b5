"""Several networks with `--direct`, shared among processes."""

import threading
from collections import deque

import pytest

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration import network_processes
from safetystock.flows.orchestration.network_processes import plan_networks
from safetystock.flows.orchestration.processes import Process, started_process
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.support.errors import InputError
from tests.networks import write_network


def requests_of(folders, out):
    return [Request.of(folder, out, {"as_of": "2026-01-05"}) for folder in folders]


def tables_of(outcome):
    files = read_manifest(outcome.result.run_dir).files
    return {file.path: file.sha256 for file in files if file.artifact}


@pytest.mark.slow
def test_another_process_gives_the_same_tables_and_faults_in_the_same_order(tmp_path, monkeypatch):
    folders = [write_network(tmp_path / f"n{days}", f"max_service_time = {days}") for days in range(5)]
    folders.insert(2, write_network(tmp_path / "bad", bom="parent,component\na,b\nb,a\n"))
    alone = plan_networks(requests_of(folders, tmp_path / "one"), 1)

    # This process holds its first network until the other has answered for all the rest.
    answers = []
    all_answered = threading.Event()

    def answer(process, original=Process.answer):
        answers.append(original(process))
        if len(answers) == len(folders):
            all_answered.set()
        return answers[-1]

    def plan_late(request, original=network_processes.plan_network):
        assert all_answered.wait(120)
        return original(request)

    monkeypatch.setattr(Process, "answer", answer)
    monkeypatch.setattr(network_processes, "plan_network", plan_late)
    shared = plan_networks(requests_of(folders, tmp_path / "two"), 2)

    assert [outcome.label for outcome in shared] == [folder.name for folder in folders]
    fault = shared.pop(2).error
    assert isinstance(fault, InputError)
    assert fault.faults == alone.pop(2).error.faults
    assert list(map(tables_of, shared)) == list(map(tables_of, alone))


def test_networks_that_may_be_large_stay_in_this_process(tmp_path, monkeypatch):
    monkeypatch.setattr(network_processes, "started_process", None)
    monkeypatch.setattr(network_processes, "plan_network", lambda request: request.folder)
    folders = [write_network(tmp_path / f"n{number}") for number in range(5)]
    folders += [
        write_network(tmp_path / "long", demand="x" * network_processes.SMALL_BYTES),
        write_network(tmp_path / "queried", '[demand]\nquery = "select 1"\nconnection_env = "ERP"'),
        write_network(tmp_path / "misspelt", "service_levle = 0.9"),
        tmp_path / "absent",
    ]
    assert [each.result for each in plan_networks(requests_of(folders, tmp_path / "out"), 2)] == folders


class Fatal:
    """A request that ends the process that receives it."""

    network = "fatal"

    def __reduce__(self):
        return exec, ("import os; os._exit(1)",)


@pytest.mark.slow
def test_a_process_that_dies_fails_its_network_and_leaves_the_others():
    waiting = deque([Fatal(), "next"])
    with started_process() as process:
        (outcome,) = network_processes._planned_by(process, waiting)
    assert (outcome.label, type(outcome.error), list(waiting)) == ("fatal", OrchestrationError, ["next"])
