"""A run in Prefect's UI: its name, its progress, and its summary, largest changes, findings and orders."""

import logging
import re
import string
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Final
from uuid import UUID

import httpx
import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging import get_run_logger
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from safetystock.flows.orchestration.server import uses_passing_server
from safetystock.tasks.report.order_lists import cautions, headline, order_lists
from safetystock.tasks.report.service_statement import service_statement
from safetystock.tasks.runs.manifest import FlowRun, read_manifest
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.run import Run
from safetystock.tasks.support.causes import causes, first_case, things_to_look_into
from safetystock.tasks.support.errors import without_secrets
from safetystock.tasks.support.progress import progress

MAX_ROWS: Final = 25


def current_flow_run() -> FlowRun | None:
    if not flow_run.id:
        return None
    address = without_secrets(get_current_settings().ui_url or "")
    has_ui = address and not uses_passing_server()
    return FlowRun(id=str(flow_run.id), url=f"{address}/runs/flow-run/{flow_run.id}" if has_ui else None)


def send_progress_to_prefect() -> None:
    """From now on, each line goes to the log of the flow or task in which it was written."""

    def is_in_a_run(_: logging.LogRecord) -> bool:
        return bool(TaskRunContext.get() or FlowRunContext.get())

    handler = APILogHandler()
    handler.addFilter(is_in_a_run)
    progress.addHandler(handler)
    progress.setLevel(progress.level or logging.INFO)


def introduce_in_prefect(run: Run, rename: bool = True) -> None:
    """Say where its folder is, which a run that fails needs most. A user's own flow keeps its name."""
    if not flow_run.id:
        return
    manifest = read_manifest(run.folder)
    kind = "backfill" if manifest.backfill else "what-if" if manifest.is_what_if else ""
    name = " ".join(
        filter(None, [manifest.network, str(run.settings.as_of), kind, "resumed" * bool(manifest.resumed)])
    )
    get_run_logger().info("The files of run %s are in %s", manifest.run_id, run.folder)
    if rename:
        with suppress(httpx.HTTPError), get_client(sync_client=True) as client:  # a name is not worth a run
            client.set_flow_run_name(UUID(str(flow_run.id)), name)


def show_in_prefect(result: RunResult) -> None:
    slug = re.sub(r"[^a-z0-9]+", "-", result.network.lower()).strip("-") or "network"
    try:
        for name, markdown in run_as_markdown(result).items():
            create_markdown_artifact(markdown, key=f"{slug}-{name}")
    except Exception as error:  # the run is published by now, and must not count as failed
        progress.warning(f"Prefect did not take the run's summary: {error}")


def run_as_markdown(result: RunResult) -> dict[str, str]:
    standing = "published" if result.published else "a what-if"
    findings = result.table("findings")
    found = causes(findings, result.total_cost)
    summary: list[tuple[str, object]] = [
        ("Network", result.network),
        ("Run", f"{result.run_id}, {'held' if result.held else standing}"),
        *(("Held because", reason) for reason in result.held),
        ("Holding cost a year", result.total_cost),
        ("Best plan found", result.optimum_cost),
        ("Lower bound", result.lower_bound),
        (
            "Status",
            f"{result.status}, gap {result.gap:.3%}" if result.trials is None else "tuned, with no proof",
        ),
        ("Service", service_statement(result)),
        ("Stages with stock", f"{result.stocked_stages:,} of {result.stages:,}"),
        ("Warnings", things_to_look_into(found)),
        ("Files", result.run_dir),
    ]
    by_cause = pd.DataFrame(
        [
            (
                each.severity,
                each.title,
                each.extent,
                first_case(findings, each),
                each.remedy,
                ", ".join(each.codes),
            )
            for each in found
        ],
        columns=["severity", "cause", "extent", "first_case", "remedy", "code"],
    )
    of_stock = {}
    if lists := order_lists(result, lambda artifact: result.table(artifact.name)):
        summary.append(("Stock", " ".join([headline(result), *cautions(result, lists)])))
        orders = lists.orders[["stage", "kind", "supplier", "quantity", "due_date", "value", "reason"]]
        orders = orders.assign(due_date=orders["due_date"].dt.strftime("%Y-%m-%d"))
        of_stock["orders"] = _largest(orders, "Nothing is to be ordered.")
    return {
        "summary": _table(["Summary", ""], summary),
        "changes": _largest(result.table("changes"), "Nothing changed, or there is no earlier run."),
        "findings": _largest(by_cause, "No findings."),
        **of_stock,
    }


def _largest(frame: pd.DataFrame, if_empty: str) -> str:
    if frame.empty:
        return if_empty
    more = f"\nThe first {MAX_ROWS} of {len(frame):,}.\n" if len(frame) > MAX_ROWS else ""
    return _table([name.replace("_", " ") for name in frame.columns], frame.head(MAX_ROWS).to_numpy()) + more


def _table(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *([_cell(value) for value in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(value: object) -> str:
    """Punctuation is escaped, so a name never becomes markup. The UI would not decode `&#46;`."""
    if value is None or isinstance(value, float):
        return "" if value is None or pd.isna(value) else f"{value:,.2f}".removesuffix(".00")
    # The UI links what looks like an address even so, unless an invisible word joiner breaks it up.
    text = re.sub(r"(?i)(?<=:)(?=//)|(?<=www)(?=\.)|(?=@)", "\u2060", " ".join(str(value).split()))
    return "".join(f"\\{mark}" if mark in string.punctuation else mark for mark in text)
