import pytest

from safetystock.tasks.support import files
from tests import servers


@pytest.fixture(autouse=True)
def _short_delays(monkeypatch):
    monkeypatch.setattr(files, "RETRY_DELAYS_SECONDS", (0.01, 0.01))


@pytest.fixture(scope="module")
def port():
    if not servers.postgres_programs():
        pytest.skip("PostgreSQL's server is not installed")
    with servers.postgres() as port:
        yield port
