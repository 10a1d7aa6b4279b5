"""Alerts for Microsoft Teams, which accepts any message but shows only an Adaptive Card."""

import re
from collections.abc import Sequence
from typing import Any, Final

_CONNECTOR_HOSTS: Final = r"webhook\.office\.com|outlook\.office(365)?\.com|webhook\.office365\.us"
_WORKFLOW_HOSTS: Final = (
    r"logic\.azure\.(com|us|cn)|api\.powerplatform\.com|powerplatform\.microsoft\.us|"
    r"powerautomate\.com|flow\.microsoft\.(com|us)"
)
MAX_BYTES: Final = 27_000  # it drops a message above 28 KB


def is_connector(address: str) -> bool:
    return _is_at(_CONNECTOR_HOSTS, address)


def is_teams(address: str) -> bool:
    return is_connector(address) or _is_at(_WORKFLOW_HOSTS, address)


def _is_at(hosts: str, address: str) -> bool:
    return bool(re.match(rf"https?://([\w-]+\.)*({hosts})\.?(:\d+)?([/?#]|$)", address, re.IGNORECASE))


def card_message(title: str, lines: Sequence[str]) -> dict[str, Any]:
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [_paragraph(title, weight="Bolder"), *(_paragraph(line) for line in lines if line)],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _paragraph(text: str, **style: str) -> dict[str, Any]:
    """A TextBlock would read Markdown. A TextRun reads only {{DATE(…)}}, so those braces are parted."""
    runs = [{"type": "TextRun", "text": part, **style} for part in re.split(r"(?<=\{)(?=\{)", text)]
    return {"type": "RichTextBlock", "inlines": runs}
