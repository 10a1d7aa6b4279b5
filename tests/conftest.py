import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def datasets():
    """The folder of other people's data, which is not part of the repository."""
    folder = os.environ.get("SAFETYSTOCK_DATASETS")
    if not folder:
        pytest.skip("SAFETYSTOCK_DATASETS does not name the folder of outside data")
    return Path(folder).resolve()
