"""Telling a webhook how runs ended. Without one, nothing leaves the machine.

All runs are started through `reported`, in the process that asked for them. So it hears of them even if
Prefect cannot be reached, or they ended on another machine.
"""

import html
import json
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, Final

from safetystock.flows.errors import error_as_dict
from safetystock.flows.orchestration import teams
from safetystock.flows.orchestration.outcome import Outcome
from safetystock.flows.orchestration.proxies import client_for
from safetystock.tasks.runs.freshness import why_stale
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.progress import progress

# Not a setting: settings are stored with every run, and a broken settings file must be reported too.
WEBHOOK_VARIABLE: Final = "SAFETYSTOCK_WEBHOOK"
FORMAT_VARIABLE: Final = "SAFETYSTOCK_WEBHOOK_FORMAT"
MAX_REASONS: Final = 10
RETRY_SECONDS: Final = (1.0, 4.0, 15.0)
LONGEST_WAIT_SECONDS: Final = 60.0
_VERBS: Final = {
    "failed": "failed",
    "held": "was held",
    "stale": "was published from old extracts",
    "missed": "found that the published levels miss widely",
}


def webhook_address() -> str | None:
    address = os.environ.get(WEBHOOK_VARIABLE, "").strip()
    if address and not re.match(r"https?://\S", address, re.IGNORECASE):
        raise InputError(Fault("This is not a web address.", "Begin it with https://.", WEBHOOK_VARIABLE))
    return address or None


def _wants_card(address: str) -> bool:
    chosen = os.environ.get(FORMAT_VARIABLE, "").strip()
    if chosen.lower() not in ("", "teams", "plain"):
        remedy = "Write teams or plain, or leave it to the webhook's host."
        raise InputError(Fault("There is no such format.", remedy, FORMAT_VARIABLE, value=chosen))
    return chosen.lower() == "teams" if chosen else teams.is_teams(address)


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
        if (result := outcome.result) and result.warnings and (misses := _misses_to_tell(result)):
            alert(request.network, "missed", misses, result.run_id)
    return outcomes


def _misses_to_tell(result: RunResult) -> list[str]:
    """The scorecard's wide ones. Each stays there for weeks, so it is told when new, and then once a week."""
    manifest = read_manifest(result.run_dir)
    if (previous := manifest.previous) is None:
        return []
    weeks = {date.fromisoformat(run.settings["as_of"]).isocalendar()[:2] for run in (manifest, previous)}
    told = previous.wide_misses if len(weeks) == 1 else []
    return [message for key, message in manifest.wide_misses.items() if key not in told]


def reported_run(request: Request, action: Callable[[], RunResult]) -> RunResult:
    (outcome,) = reported([request], lambda: [Outcome(request.network, action())])
    assert outcome.result is not None
    return outcome.result


@contextmanager
def reporting_failure(requests: Sequence[Request]) -> Iterator[None]:
    # A mistake in the variables should show now, and not on the night of the first alert.
    if address := webhook_address():
        _wants_card(address)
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
    message = _message(address, network, state, reasons, run_id)
    for delay in (*RETRY_SECONDS, None):
        trouble, wait = _post(address, message)
        if wait is None or delay is None:
            break
        time.sleep(min(max(wait, delay), LONGEST_WAIT_SECONDS))
    if trouble:
        progress.warning(trouble)


def _message(
    address: str, network: str, state: str, reasons: Sequence[str], run_id: str | None
) -> dict[str, Any]:
    title = f"safetystock: the run of {network} {_VERBS[state]}."

    def plain(listed: list[str]) -> dict[str, Any]:
        # Chat services show `text`, and would read <…> in it as a link or a mention.
        text = html.escape("\n".join([title, *listed]), quote=False)
        return {"text": text, "network": network, "state": state, "run_id": run_id, "reasons": listed}

    if not _wants_card(address):
        return plain(list(reasons[:MAX_REASONS]))
    for length in (10_000, 2000, 500, 100, 20):
        listed = [each[:length] + "…" * (len(each) > length) for each in reasons[:MAX_REASONS]]
        message = teams.card_message(title, [*listed, f"Run {run_id}" if run_id else ""])
        # A user's own flow may read the plain fields. A connector would read `text` as Markdown.
        if not teams.is_connector(address):
            message |= plain(listed)
        if len(json.dumps(message)) < teams.MAX_BYTES:
            break
    return message


def _post(address: str, message: dict[str, Any]) -> tuple[str, float | None]:
    """What went wrong, if anything, and the least seconds after which it is worth trying again."""
    import httpx

    # The address is a secret. httpx logs it, and an error's text may hold it.
    def is_of_another_thread(_: logging.LogRecord, ours: int = threading.get_ident()) -> bool:
        return threading.get_ident() != ours

    logging.getLogger("httpx").addFilter(is_of_another_thread)
    try:
        with client_for(address) as client:
            answer = client.post(address, json=message, timeout=10)
    except Exception as error:  # a proxy's library has errors of its own, and none may hide the run's ending
        may_pass = isinstance(error, httpx.NetworkError | httpx.TimeoutException | httpx.RemoteProtocolError)
        return f"The webhook could not be reached: {type(error).__name__}.", 0.0 if may_pass else None
    finally:
        logging.getLogger("httpx").removeFilter(is_of_another_thread)
    status, after = answer.status_code, answer.headers.get("Retry-After", "")
    wait = float(after) if after.isdecimal() else 0.0
    return f"The webhook answered with status {status}." * (
        status >= 300
    ), wait if status == 429 or status >= 500 else None
