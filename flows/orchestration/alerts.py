"""Telling a webhook how runs ended. Without one, nothing leaves the machine.

All runs are started through `reported`, in the process that asked for them. So it hears of them even if
Prefect cannot be reached, or they ended on another machine.
"""

import html
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Final

from safetystock.flows.errors import error_as_dict
from safetystock.flows.orchestration.outcome import Outcome
from safetystock.tasks.runs.freshness import why_stale
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.progress import progress

# Not a setting: settings are stored with every run, and a broken settings file must be reported too.
WEBHOOK_VARIABLE: Final = "SAFETYSTOCK_WEBHOOK"
MAX_REASONS: Final = 10
RETRY_SECONDS: Final = (1.0, 4.0, 15.0)
LONGEST_WAIT_SECONDS: Final = 60.0
_VERBS: Final = {"failed": "failed", "held": "was held", "stale": "was published from old extracts"}


def webhook_address() -> str | None:
    address = os.environ.get(WEBHOOK_VARIABLE, "").strip()
    if address and not re.match(r"https?://\S", address, re.IGNORECASE):
        raise InputError(Fault("This is not a web address.", "Begin it with https://.", WEBHOOK_VARIABLE))
    return address or None


def reported(requests: Sequence[Request], action: Callable[[], Sequence[Outcome]]) -> tuple[Outcome, ...]:
    """`action` gives an outcome for each request. If it raises, all have failed."""
    with reporting_failure(requests):
        outcomes = tuple(action())
    for request, outcome in zip(requests, outcomes, strict=True):
        if outcome.error:
            report_failure([request], outcome.error)
        elif (result := outcome.result) and result.held:
            alert(request.network, "held", result.held, result.run_id)
        elif result and result.published and (reason := why_stale(result.run_dir)):
            alert(request.network, "stale", [reason], result.run_id)
    return outcomes


def reported_run(request: Request, action: Callable[[], RunResult]) -> RunResult:
    (outcome,) = reported([request], lambda: [Outcome(request.network, action())])
    assert outcome.result is not None
    return outcome.result


@contextmanager
def reporting_failure(requests: Sequence[Request]) -> Iterator[None]:
    webhook_address()
    try:
        yield
    except Exception as error:
        report_failure(requests, error)
        raise


def report_failure(requests: Sequence[Request], error: BaseException) -> None:
    """What-ifs are left alone."""
    for request in (each for each in requests if not each.overrides):
        alert(request.network, "failed", error_as_dict(error)["error"].splitlines())


def alert(network: str, state: str, reasons: Sequence[str], run_id: str | None = None) -> None:
    if (address := webhook_address()) is None:
        return
    listed = list(reasons[:MAX_REASONS])
    # Chat services show `text`, and would read <…> in it as a link or a mention.
    text = html.escape(
        "\n".join([f"safetystock: the run of {network} {_VERBS[state]}.", *listed]), quote=False
    )
    message = {"text": text, "network": network, "state": state, "run_id": run_id, "reasons": listed}
    for delay in (*RETRY_SECONDS, None):
        trouble, wait = _post(address, message)
        if wait is None or delay is None:
            break
        time.sleep(min(max(wait, delay), LONGEST_WAIT_SECONDS))
    if trouble:
        progress.warning(trouble)


def _post(address: str, message: dict[str, Any]) -> tuple[str, float | None]:
    """What went wrong, if anything, and the least seconds after which it is worth trying again."""
    import httpx

    # The address is a secret. httpx logs it, and an error's text may hold it.
    def is_of_another_thread(_: logging.LogRecord, ours: int = threading.get_ident()) -> bool:
        return threading.get_ident() != ours

    logging.getLogger("httpx").addFilter(is_of_another_thread)
    try:
        answer = httpx.post(address, json=message, timeout=10)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        may_pass = isinstance(error, httpx.NetworkError | httpx.TimeoutException | httpx.RemoteProtocolError)
        return f"The webhook could not be reached: {type(error).__name__}.", 0.0 if may_pass else None
    finally:
        logging.getLogger("httpx").removeFilter(is_of_another_thread)
    status, after = answer.status_code, answer.headers.get("Retry-After", "")
    wait = float(after) if after.isdecimal() else 0.0
    return f"The webhook answered with status {status}." * (
        status >= 300
    ), wait if status == 429 or status >= 500 else None
