import json
import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from safetystock import flows
from safetystock.flows.orchestration.alerts import WEBHOOK_VARIABLE
from tests.networks import EXAMPLE, settled


@pytest.fixture(scope="session")
def full_run(tmp_path_factory):
    """A second run, with every kind of table filled."""
    root = tmp_path_factory.mktemp("audit")
    folder = shutil.copytree(EXAMPLE, root / "pedal")
    (folder / "lead_times.csv").write_text("stage,days,probability\n1,15,1\nunknown,1,1\n")
    settings = (folder / "safetystock.toml").read_text()
    for rate in ("0.2", "0.21"):
        text = settings.replace(
            "holding_rate = 0.2", f"holding_rate = {rate}\nmin_saving = 0.01\nsimulation_days = 200"
        )
        (folder / "safetystock.toml").write_text(text)
        result = flows.run(settled(folder), out=root / "out", direct=True)
    shutil.rmtree(folder)
    return result.run_dir


@pytest.fixture
def moved(full_run, tmp_path):
    return shutil.copytree(full_run, tmp_path / "moved")


class Received(list):
    """The messages. It answers with its `statuses` first."""

    def __init__(self):
        self.statuses = []

    @property
    def states(self):
        return [(message["network"], message["state"]) for message in self]


@pytest.fixture
def webhook(monkeypatch):
    received = Received()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(received.statuses.pop(0) if received.statuses else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv(WEBHOOK_VARIABLE, f"http://127.0.0.1:{server.server_port}/secret")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        received.environment = {name: os.environ[name] for name in (WEBHOOK_VARIABLE, "NO_PROXY")}
        yield received
        server.shutdown()
