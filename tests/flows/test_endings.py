"""However a command ends, it has the documented status, and `--json` prints one object."""

import os
import signal
import subprocess
import sys

import pytest

from safetystock.flows import run_networks
from safetystock.flows.orchestration.alerts import WEBHOOK_VARIABLE
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.flows.processes import SAFETYSTOCK
from tests.networks import CART, command, run_network, write_network


@pytest.mark.parametrize("arguments", [["run"], ["show", "x", "--limit", "0"], ["verify", "x", "--what"]])
def test_wrong_arguments(arguments, capsys):
    printed = command(capsys, *arguments, "--json")
    assert (printed.status, printed.json["faults"], bool(printed.json["error"])) == (2, [], True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(number, capsys, monkeypatch):
    monkeypatch.setattr(run_networks, "run_one", lambda *_: signal.raise_signal(number))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    printed = command(capsys, "run", "x", "--json")
    signal.signal(signal.SIGINT, earlier)
    assert (printed.status, printed.json["error"]) == (1, "The run was interrupted.")


@pytest.mark.parametrize(("out", "words"), [("bom.csv", "This is a file"), ("demand", "belongs to a run")])
def test_runs_cannot_be_kept_among_the_extracts(out, words, tmp_path, capsys):
    folder = write_network(tmp_path / "cart")
    printed = command(capsys, "run", folder, "--direct", "--out", folder / out)
    assert (printed.status, words in printed.err) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a name must be text")
@pytest.mark.parametrize(("name", "table"), [("m\udcfcnchen", "demand"), ("cart", "demand/m\udcfcnchen")])
def test_a_name_that_is_not_text(name, table, tmp_path, capsys):
    (tmp_path / name / "demand").mkdir(parents=True)
    folder = write_network(tmp_path / name, **{table: "stage,date,quantity\n"})
    printed = command(capsys, "run", folder, "--direct", "--out", tmp_path / "out")
    assert (printed.status, "m?nchen" in printed.err) == (2, True)


def test_a_malformed_webhook_is_a_warning(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv(WEBHOOK_VARIABLE, "http://127.0.0.1:port")
    folder = write_network(tmp_path / "cart", bom=CART["bom"] + "tube,cart,1\n")
    printed = command(capsys, "run", folder, "--direct", "--out", tmp_path / "out")
    assert (printed.status, "webhook could not be reached" in printed.err) == (2, True)


@pytest.mark.slow
def test_a_reader_that_leaves_does_not_stop_the_run(tmp_path):
    read, write = os.pipe()
    os.close(read)
    run = ["run", write_network(tmp_path / "cart"), "--direct", "--json", "--out", tmp_path / "out"]
    status = subprocess.call([*SAFETYSTOCK, *run], stdout=write, stderr=write)
    os.close(write)
    assert (status, NetworkRuns(tmp_path / "out" / "cart").latest is not None) == (0, True)


@pytest.mark.slow
def test_a_terminal_that_knows_only_ascii(tmp_path):
    runs = [run_network(tmp_path, f"holding_rate = {rate}").run_dir for rate in (0.2, 0.3)]
    printed = subprocess.check_output(
        [*SAFETYSTOCK, "diff", *runs], env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert b"holding_rate: 0.2 -> 0.3" in printed
