"""From a refusal of the solver to the row or the setting that caused it."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from safetystock.solver.errors import NetworkError
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import faults_at


@contextmanager
def traced_to_input(master: pd.DataFrame) -> Iterator[None]:
    """Turn the solver's refusal into a fault at the row that lists the stage."""
    try:
        yield
    except NetworkError as error:
        listed = master[master["stage"].isin(error.stages[:1]) & master["file"].notna()]
        if error.field in Settings.model_fields and error.field not in master:
            raise InputError(Fault(error.message, error.remedy, SETTINGS_FILE, column=error.field)) from None
        if listed.empty:
            raise InputError(Fault(error.message, error.remedy)) from None
        worded = listed.assign(message=error.message, remedy=error.remedy)
        raise InputError(faults_at(worded, "{message}", "{remedy}", error.field or None)) from None
