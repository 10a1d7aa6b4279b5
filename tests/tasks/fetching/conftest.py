import pytest

from safetystock.tasks.support import files


@pytest.fixture(autouse=True)
def _short_delays(monkeypatch):
    monkeypatch.setattr(files, "RETRY_DELAYS_SECONDS", (0.01, 0.01))
