"""What goes wrong round the steps rather than in them, and how any failure is put to a script."""

from dataclasses import asdict
from typing import Any

from safetystock.tasks.support.errors import InputError, describe_error


class OrchestrationError(RuntimeError):
    """Prefect or Dask could not be started or reached. The message says what to do."""


def error_as_dict(error: BaseException) -> dict[str, Any]:
    """What `--json` prints for a failure."""
    faults = error.faults if isinstance(error, InputError) else ()
    message = str(error) if isinstance(error, OrchestrationError) else describe_error(error)
    return {"error": message, "faults": [asdict(fault) for fault in faults]}
