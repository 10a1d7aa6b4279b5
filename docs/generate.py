"""Write the pages that come from the definitions in the code. Run `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

from safetystock.tasks.config.export_options import Export
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.schema.catalogue import ARTIFACTS, GROUPS
from safetystock.tasks.schema.definition import FORMAT_VERSION
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.finding_codes import NOTES, WARNINGS

NOTICE = "<!-- Written by `make docs`. Change the definitions in the code, not this page. -->\n"
ABOUT_TABLES = f"""\
The Parquet tables of a run, at format version {FORMAT_VERSION}. [Runs and audits](../auditors/runs.md)
describes the rest of its folder. Each file carries its name and format version in its metadata
(`safetystock.artifact`, `safetystock.format_version`), and each column its unit and meaning. Times are
calendar days. Only a column whose type has a `?` can have empty cells.
"""
ABOUT_INPUTS = """\
The columns of each [input table](../engineers/inputs.md#tables). Those in **bold** must be there.
Times are calendar days, and a share is written `0.95` or `95%`.
"""
ABOUT_FINDINGS = """\
A finding is something that a run noticed and carried on past. `safetystock check`, the report and
`findings.parquet` give each one's file, rows and remedy. A warning needs attention. A note, whose severity is
`info`, is for the record. A code keeps its meaning in later releases, so scripts can rely on it.
"""
ABOUT_SETTINGS = """\
Settings go in the network's `safetystock.toml`, above any `[section]`. The file is optional, and a name that
is not known is an error. `--set KEY=VALUE` overrides one for a what-if, and `--config FILE` reads another
file. A stage's own value in `stages` wins over the setting of that name.
[Mapping](../engineers/inputs.md#mapping) describes the sections that say where the tables are and how to
read them.
"""


def data_dictionary() -> Iterator[str]:
    yield NOTICE
    yield "# Data dictionary\n"
    yield ABOUT_TABLES
    yield "| Group | Tables |\n|---|---|"
    for module, artifacts in GROUPS.items():
        yield f"| {module.__doc__} | {', '.join(f'[{each.name}](#{each.name})' for each in artifacts)} |"
    for artifact in ARTIFACTS.values():
        key = f" Key: {', '.join(f'`{name}`' for name in artifact.key)}." if artifact.key else ""
        yield f"\n## {artifact.name}\n\n{artifact.meaning}{key}\n"
        yield "| Column | Type | Unit | Meaning |\n|---|---|---|---|"
        for column in artifact.columns:
            kind = column.kind.replace("code", "text").replace("day", "text") + "?" * column.optional
            yield f"| `{column.name}` | {kind} | {column.unit} | {column.meaning} |"


def input_columns() -> Iterator[str]:
    yield NOTICE
    yield "# Input columns\n"
    yield ABOUT_INPUTS
    for table in TABLES.values():
        yield f"## {table.name}\n\n| Column | Unit | Range | If empty | Meaning |\n|---|---|---|---|---|"
        for field in table.columns:
            name = f"**`{field.name}`**" if field.required else f"`{field.name}`"
            default = "" if field.default is None else json.dumps(field.default).removesuffix(".0")
            default = "the setting" if field.name in Settings.model_fields else default
            yield f"| {name} | {field.unit} | {field.allowed} | {default} | {field.meaning} |"
        yield ""


def findings() -> Iterator[str]:
    yield NOTICE
    yield "# Finding codes\n"
    yield ABOUT_FINDINGS
    for title, codes in (("Warnings", WARNINGS), ("Notes", NOTES)):
        yield f"## {title}\n\n| Code | Meaning |\n|---|---|"
        yield from (f"| `{code}` | {meaning} |" for code, meaning in sorted(codes.items()))
        yield ""


def settings() -> Iterator[str]:
    yield NOTICE
    yield "# Settings\n"
    yield ABOUT_SETTINGS
    yield "| Setting | Default | Meaning |\n|---|---|---|"
    for name, field in Settings.model_fields.items():
        if name not in [*TABLES, "export"]:
            default = (
                "today"
                if field.default_factory
                else ""
                if field.default is None
                else f"`{json.dumps(field.default).removesuffix('.0')}`"
            )
            yield f"| `{name}` | {default} | {field.description} |"
    yield "\n## Exports\n"
    yield "Each [`[[export]]`](../engineers/operations.md#exports) section has these options.\n"
    yield "| Option | Default | Meaning |\n|---|---|---|"
    for name, field in Export.model_fields.items():
        default = (
            "" if field.is_required() or field.default in (None, {}) else f"`{json.dumps(field.default)}`"
        )
        yield f"| `{name}` | {default} | {field.description} |"


PAGES = {
    "reference/data-dictionary.md": data_dictionary,
    "reference/findings.md": findings,
    "reference/input-columns.md": input_columns,
    "reference/settings.md": settings,
}


def page(name: str) -> str:
    return "\n".join(PAGES[name]()).rstrip() + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (Path(__file__).parent / name).write_text(page(name), encoding="utf-8")
