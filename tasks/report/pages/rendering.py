"""From a template, its listings, styles and scripts to one file."""

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Final
from urllib.parse import urlencode

import jinja2
import pandas as pd
from jinja2.bccache import Bucket

from safetystock.tasks.report.pages.listing import Listing
from safetystock.tasks.report.pages.packing import packed
from safetystock.tasks.support import wording

ASSETS: Final = Path(__file__).parent / "assets"
# Every page has these. The scripts run as one, and each may use those before it.
STYLES: Final = ("page", "tables", "charts")
SCRIPTS: Final = ("format", "dom", "frames", "address", "download", "table", "views")
_FILTERS: Final = ("abbreviated", "figure", "counted", "signed", "percent", "label", "code_parts")


def render(
    template: str,
    contents: Mapping[str, Any],
    listings: Iterable[Listing],
    styles: Sequence[str],
    scripts: Sequence[str] = (),
    frames: Mapping[str, pd.DataFrame] | None = None,
    data: Mapping[str, Any] | None = None,
) -> str:
    """The template is given the `contents` and the listings that have rows.

    The scripts are given `data`, and as frames the listings' rows and the further `frames`.
    """
    filled = {each.name: each for each in listings if len(each.rows)}
    tables = {name: each.kept for name, each in filled.items()} | dict(frames or {})
    tables = {name: table for name, table in tables.items() if len(table)}
    descriptions = {name: each.description for name, each in filled.items()}
    described = {"listings": descriptions, "frames": list(tables), **(data or {})}
    script = '"use strict";\n' + _joined((*SCRIPTS, *scripts), "js")
    page = _environment().get_template(template)
    return page.render(
        contents,
        listings=filled,
        frames={name: packed(table) for name, table in tables.items()},
        # "<" is all that can end the element that holds the data.
        data_json=json.dumps(described, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_joined((*STYLES, *styles, "print"), "css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def address(place: str, table: str = "", /, **choices: str) -> str:
    """Of an element of the page, as address.js reads it. With a `table`, the choices are its filters."""
    query = urlencode({f"{table}.{name}" if table else name: value for name, value in choices.items()})
    return f"#{place}?{query}" if query else f"#{place}"


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Kept beside Python's own, by a checksum of their source. Trouble with them only costs time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # a damaged file fails in any way
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)

    def get_source_checksum(self, source: str) -> str:
        """The options in this file, such as escaping, are compiled in too."""
        return super().get_source_checksum(jinja2.__version__ + Path(__file__).read_text("utf-8") + source)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(str(Path(__file__).parent / "__pycache__")),
    )
    environment.filters |= {name: getattr(wording, name) for name in _FILTERS}
    environment.filters["day"] = "{:%Y-%m-%d}".format
    environment.globals["address"] = address
    return environment


@cache
def _joined(names: tuple[str, ...], ending: str) -> str:
    return "\n".join((ASSETS / f"{name}.{ending}").read_text(encoding="utf-8") for name in names)
