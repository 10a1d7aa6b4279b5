"""Telling a webhook that a run failed or was held. Without one, nothing leaves the machine."""

import html
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Final

from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.errors import Fault, InputError, describe_error
from safetystock.tasks.support.progress import progress

# Not a setting: settings are stored with every run, and a broken settings file must be reported too.
WEBHOOK_VARIABLE: Final = "SAFETYSTOCK_WEBHOOK"
MAX_REASONS: Final = 10


def webhook_address() -> str | None:
    address = os.environ.get(WEBHOOK_VARIABLE, "").strip()
    if address and not re.match(r"https?://\S", address, re.IGNORECASE):
        raise InputError(Fault("This is not a web address.", "Begin it with https://.", WEBHOOK_VARIABLE))
    return address or None


@contextmanager
def alerting(request: Request) -> Iterator[Callable[[RunResult], RunResult]]:
    """Report a failure in the block, or a held result that is passed through. What-ifs are left alone."""
    webhook_address()

    def report(result: RunResult) -> RunResult:
        if result.held:
            alert(request.network, "held", result.held, result.run_id)
        return result

    try:
        yield report
    except Exception as error:
        if not request.overrides:
            alert(request.network, "failed", describe_error(error).splitlines())
        raise


def alert(network: str, state: str, reasons: Sequence[str], run_id: str | None = None) -> None:
    address = webhook_address()
    if address is None:
        return
    import httpx

    listed = list(reasons[:MAX_REASONS])
    # Chat services show `text`, and would read <…> in it as a link or a mention.
    text = html.escape(
        "\n".join([f"safetystock: the run of {network} {_VERBS[state]}.", *listed]), quote=False
    )
    message = {"text": text, "network": network, "state": state, "run_id": run_id, "reasons": listed}
    try:
        status = httpx.post(address, json=message, timeout=10).status_code
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        # The address is a secret, and the error's text may hold it.
        progress.warning(f"The webhook could not be reached: {type(error).__name__}.")
        return
    if status >= 300:
        progress.warning(f"The webhook answered with status {status}.")


_VERBS: Final = {"failed": "failed", "held": "was held"}
