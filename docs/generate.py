"""Write the two pages that come from the code: the data dictionary and the settings. Run `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path

from safetystock.tasks.artifacts.definition import FORMAT_VERSION
from safetystock.tasks.artifacts.registry import ARTIFACTS
from safetystock.tasks.extracts.mapping import Mapping
from safetystock.tasks.settings import Settings

NOTICE = "<!-- Written by `make docs`. Change the definitions in tasks/, not this page. -->\n"
ABOUT_TABLES = f"""\
The Parquet tables of a run, at format version {FORMAT_VERSION}. [Runs and audits](audit.md) describes the
rest of its folder. Each file carries its name and format version in its metadata (`safetystock.artifact`,
`safetystock.format_version`), and each column its unit and meaning. Times are calendar days. Only a column
whose type has a `?` can have empty cells.
"""
ABOUT_SETTINGS = """\
Settings go in the network's `safetystock.toml`, above any `[section]`. The file is optional, and a name that
is not known is an error. `--set KEY=VALUE` overrides one for a what-if, and `--config FILE` reads another
file. A value typed for a stage in `stages` wins over the setting of that name. [Mapping](mapping.md)
describes the sections that say where the tables are and how to read them.
"""


def data_dictionary() -> Iterator[str]:
    yield NOTICE
    yield "# Data dictionary\n"
    yield ABOUT_TABLES
    yield "| Step | Tables |\n|---|---|"
    for step in dict.fromkeys(artifact.step for artifact in ARTIFACTS.values()):
        names = (name for name, artifact in ARTIFACTS.items() if artifact.step == step)
        yield f"| {step or 'none'} | {', '.join(f'[{name}](#{name})' for name in names)} |"
    for artifact in ARTIFACTS.values():
        key = f" Key: {', '.join(f'`{name}`' for name in artifact.key)}." if artifact.key else ""
        yield f"\n## {artifact.name}\n\n{artifact.meaning}{key}\n"
        yield "| Column | Type | Unit | Meaning |\n|---|---|---|---|"
        for column in artifact.columns:
            kind = column.kind + "?" * column.optional
            yield f"| `{column.name}` | {kind} | {column.unit} | {column.meaning} |"


def settings() -> Iterator[str]:
    yield NOTICE
    yield "# Settings\n"
    yield ABOUT_SETTINGS
    yield "| Setting | Default | Meaning |\n|---|---|---|"
    for name, field in Settings.model_fields.items():
        if name not in Mapping.model_fields or isinstance(field.default, int | float):
            default = (
                "today"
                if field.default_factory
                else ""
                if field.default is None
                else f"`{json.dumps(field.default)}`"
            )
            yield f"| `{name}` | {default} | {field.description} |"


PAGES = {"data-dictionary.md": data_dictionary, "settings.md": settings}


def page(name: str) -> str:
    return "\n".join(PAGES[name]()) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (Path(__file__).parent / name).write_text(page(name), encoding="utf-8")
