"""Reading safetystock.toml and `--set`, with errors that point at the line and the nearest name."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Self, get_args

from pydantic import BaseModel, ValidationError

from safetystock.solver.fields import SERVICE_TARGETS
from safetystock.solver.overall_target import OVERALL_TARGETS
from safetystock.tasks.config.change_options import FIGURES, FILTERS, FOUND_KEY, Amount
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.support.errors import Fault, InputError, without_secrets

SETTINGS_FILE: Final = "safetystock.toml"
MAX_SETTINGS_BYTES: Final = 10_000_000
SCENARIOS: Final = "scenario"
MOST_SUGGESTED: Final = 5


def read_settings_file(folder: Path, config: Path | None) -> bytes:
    """The settings as they were saved; nothing if the folder has none."""
    if config is None:
        # Windows hides endings and ignores case, so these are what people save by mistake.
        alike = sorted(path for path in folder.iterdir() if path.name.lower() in _NAMES_FOR_SETTINGS)
        if not alike:
            return b""
        if len(alike) > 1:
            message = f"{' and '.join(path.name for path in alike)} both look like the settings."
            raise InputError(Fault(message, "Keep one.", str(folder)))
        config = alike[0]
    if not config.is_file():
        raise InputError(Fault("There is no such settings file.", "Check the path.", str(config)))
    if config.stat().st_size > MAX_SETTINGS_BYTES:
        message = f"It is larger than the limit of {MAX_SETTINGS_BYTES:,} bytes for settings."
        raise InputError(Fault(message, "Check that this is the right file.", str(config)))
    return config.read_bytes()


_NAMES_FOR_SETTINGS: Final = (SETTINGS_FILE, f"{SETTINGS_FILE}.txt")


@dataclass(frozen=True)
class SettingsText:
    """A settings file, which knows on what line a fault lies."""

    text: str
    name: str = SETTINGS_FILE

    @classmethod
    def of(cls, saved: bytes, name: str = SETTINGS_FILE) -> Self:
        return cls(_decode(saved), name)

    def values(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """As they are written, with the overrides in place."""
        return _overridden(self._parsed(), overrides)

    def settings(self, overrides: Mapping[str, Any]) -> Settings:
        values = self._parsed()
        if "change" in values:
            remedy = "Put it under [scenario.NAME], or correct the tables."
            message = "A change outside a scenario would be published as if it were real."
            raise InputError(Fault(message, remedy, self.name, self.line_of(["change"])))
        return self.validated(values, overrides)

    def validated(
        self, values: dict[str, Any], overrides: Mapping[str, Any], within: Sequence[str] = ()
    ) -> Settings:
        """`within` is the section that the overrides stand in, unless they are from `--set`.

        Scenarios are left out, so that not even a fault in one has a bearing on a run.
        """
        values = _overridden(values, overrides)
        values.pop(SCENARIOS, None)
        try:
            return Settings.model_validate(values)
        except ValidationError as error:
            faults = [_fault(dict(detail), overrides, self, within) for detail in error.errors()]
            raise InputError(dict.fromkeys(faults)) from None

    def line_of(self, path: Sequence[str]) -> int | None:
        """The first line that names the last key, after the lines that name its sections."""
        lines, found = self.text.split("\n"), None
        for key in path:
            pattern = re.compile(rf"""^[^#]*?(?<!\w)["']?{re.escape(key)}["']?\s*[=.\]]""")
            later = (number for number in range(found or 0, len(lines)) if pattern.search(lines[number]))
            found = next(later, found)
        return None if found is None else found + 1

    def _parsed(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"at line (\d+)", str(error))
            row = int(line[1]) if line else None
            value = without_secrets(self.text.split("\n")[row - 1].strip()) if row else None
            if value and "connection_env" in value:  # a login can be written in too many ways to find it
                value = None
            remedy = 'Write `name = value`, with a decimal point and straight quotes round text: "95%".'
            message = f"This is not TOML: {error}."
            raise InputError(Fault(message, remedy, self.name, row, value=value)) from None


def parse_settings(saved: bytes, overrides: Mapping[str, Any], file: str = SETTINGS_FILE) -> Settings:
    return SettingsText.of(saved, file).settings(overrides)


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    values = settings.model_dump(mode="json", exclude={"change": {"__all__": {FOUND_KEY}}})
    return SettingsText("").validated(values, overrides)


def nearest_names(name: str, known: Iterable[str]) -> str:
    """A sentence with those most like it, however far off they are. Nothing if none is known."""
    folded = {other.casefold(): other for other in sorted(known)}
    near = difflib.get_close_matches(name.casefold(), folded, n=MOST_SUGGESTED, cutoff=0)
    return f"The nearest: {', '.join(repr(folded[other]) for other in near)}." if near else ""


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a dictionary."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            remedy = "Write KEY=VALUE, such as max_service_time=10."
            raise InputError(Fault("This sets nothing.", remedy, "--set", value=without_secrets(assignment)))
        overrides[key.strip()] = parse_value(value)
    return overrides


def parse_value(text: str) -> Any:
    """A value as TOML reads it. Text needs no quotes, and dates stay text until they are validated."""
    try:
        value = tomllib.loads(f"value = {text.strip()}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
    return value if isinstance(value, bool | int | float | str | list | dict) else text.strip()


def _decode(saved: bytes) -> str:
    if saved.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = saved.decode("utf-16", errors="replace")
    else:
        try:
            text = saved.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = saved.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _overridden(values: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    for rivals in SERVICE_TARGETS, OVERALL_TARGETS:
        if any(key in rivals for key in overrides):
            values = {key: value for key, value in values.items() if key not in rivals}
    for key, value in overrides.items():
        _assign(values, key, value)
    return values


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    """Set `a.b.c`. Where a table has several sources, each gets the value."""
    head, _, rest = key.partition(".")
    if not rest:
        values[head] = value
        return
    section = values.get(head) or {}
    values[head] = section
    for source in section if isinstance(section, list | tuple) else [section]:
        if not isinstance(source, dict):
            raise InputError(Fault(f"{head} is not a section.", f"Set {head} itself.", "--set", value=key))
        _assign(source, rest, value)


def _fault(
    detail: dict[str, Any], overrides: Mapping[str, Any], source: SettingsText, within: Sequence[str]
) -> Fault:
    path = [part for part in detail["loc"] if isinstance(part, str)]
    name = ".".join([*within, *path])
    file, row = source.name, source.line_of([*within, *path])
    is_set = any(name == key or name.startswith(f"{key}.") or key.startswith(f"{name}.") for key in overrides)
    if is_set and not within:
        file, row = "--set", None
    if detail["type"] == "extra_forbidden" or path == ["change", FOUND_KEY]:
        return Fault(f"There is no setting {name!r}.", _nearest_setting(path), file, row)
    reason = str(detail["msg"]).removeprefix("Value error, ").rstrip(".")
    if not path:
        return Fault(f"{name}: " * bool(name) + f"{reason}.", "Correct the settings.", file, row)
    field = Settings.model_fields.get(path[0])
    field = field if len(path) == 1 or path[0] in ("export", "change") else None
    meaning = field.description if field and field.description else "See docs/engineers/inputs.md."
    value = None if isinstance(detail["input"], dict) else without_secrets(str(detail["input"]))
    if path[-1] == "connection_env":
        value = None
    return Fault(f"{name}: {reason.replace('Input should', 'it should')}.", meaning, file, row, value=value)


def _nearest_setting(path: list[str]) -> str:
    if (path[0] in FIGURES and path[-1] in Amount.model_fields) or path in [
        [name] for name in (*FILTERS, *FIGURES)
    ]:
        return "In a scenario it belongs to a `change`: see docs/planners/what-if.md."
    if path[0] == "change" and path[-1] in Settings.model_fields:
        return "Move it up, to just below its [scenario.NAME]."
    if len(path) > 1 and path[-1] in Settings.model_fields:
        return "Move it above the first [section]: below one, it belongs to that section."
    models: list[type[BaseModel]] = [Settings]
    for part in path[:-1]:
        annotations = [model.model_fields[part].annotation for model in models if part in model.model_fields]
        models = [inner for annotation in annotations for inner in _models_in(annotation)]
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    names = sorted(keys - {FOUND_KEY})
    names += [SCENARIOS] * (len(path) == 1)
    near = difflib.get_close_matches(path[-1].lower(), names, n=1)
    return f"Did you mean {near[0]}?" if near else f"Remove it, or choose from: {', '.join(names)}."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
