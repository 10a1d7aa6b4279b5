"""The part of safetystock.toml that says where each table is and how to read it."""

import codecs
import re
from datetime import date, datetime
from difflib import get_close_matches
from typing import Annotated, Any, Final, Literal, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from safetystock.tasks.schema.input_tables import TABLES

_DATE_TOKENS: Final = dict(
    zip(
        ("YYYY", "YY", "MMMM", "MMM", "MON", "MM", "M", "DD", "D", "WW"),
        ("%Y", "%y", "%B", "%b", "%b", "%m", "%m", "%d", "%d", "%V"),
        strict=True,
    )
)
# Earlier releases had no such tables, so a mapping may use a file of that name for another.
_LATER_TABLES: Final = {
    table: re.compile(rf"(\./)?{table.replace('_', '[ _-]')}s?([./\\]|$)", re.IGNORECASE)
    for table in ("forecast", "lanes", "sources", *(name for name, each in TABLES.items() if each.since > 2))
}


def strptime_pattern(date_format: str) -> str:
    """Both DD.MM.YYYY and %d.%m.%Y %H:%M give %d.%m.%Y."""
    if "%" not in date_format:
        day_part = re.sub(r"[ T]HH?:.*", "", date_format.upper())
        date_format = re.sub("|".join(_DATE_TOKENS), lambda token: _DATE_TOKENS[token[0]], day_part)
    pattern = re.sub(r"(?:T|,? +)%[HIT].*", "", date_format)
    return pattern.replace("%Y", "%G") if "%V" in pattern else pattern


def formatted_date(text: str, pattern: str) -> date:
    """A week stands for its Monday. Raises ValueError if the text does not fit."""
    if "%V" in pattern and "%u" not in pattern:
        text, pattern = f"{text} 1", f"{pattern} %u"
    return datetime.strptime(text, pattern).date()


def amount_and_unit(text: str) -> tuple[float, str]:
    """The two parts of a conversion such as "12 EA" or "1/12 DZ"."""
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d\d?)?)(?:\s*/\s*([1-9]\d*))?\s+(\S.*?)\s*", text)
    if not match or float(match[1]) == 0:
        raise ValueError('Input should be an amount above 0 and a unit, such as "12 EA"')
    return float(match[1]) / float(match[2] or 1), match[3].upper()


def _checked_conversion(text: str) -> str:
    amount_and_unit(text)
    return text


def _checked_date_format(date_format: str) -> str:
    pattern, day = strptime_pattern(date_format), date(2025, 12, 1)
    try:
        understood = formatted_date(day.strftime(pattern), pattern) == day
    except (ValueError, re.error):
        understood = False
    if not understood:
        raise ValueError('Input should be a date format such as "%d/%m/%Y" or "DD/MM/YYYY"')
    return date_format


def _checked_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)
        codecs.getincrementaldecoder(encoding)
    except (LookupError, ValueError):
        raise ValueError('Input should be an encoding such as "utf-8" or "cp1252"') from None
    return encoding


def _checked_pattern(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"Input should be a regular expression: {error}") from None
    if not groups:
        raise ValueError("Input should have the part to take in round brackets")
    return pattern


def _checked_place(file: str) -> str:
    if "**" in file or "\0" in file:
        raise ValueError("Input should be a path or a pattern with * and ?. A folder includes its subfolders")
    if is_url(file) and re.search(r"^[^/]*//[^/]*:([^/]*|(?!\d+/).*)@|\?.*=|::", file):
        raise ValueError(
            "Input should be a plain URL. Settings are stored, so credentials go in the environment"
        )
    return file


def is_url(file: str | None) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]+://", file or ""))


def _checked_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError(
            'Input should be the name of an environment variable, such as "ERP_URL", and not its URL'
        )
    return name


def _as_text(value: Any) -> Any:
    """TOML values are compared with cells, so 4 means "4"."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value) if isinstance(value, int | date) else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_pairs(value: Any) -> Any:
    if isinstance(value, str | list | tuple) and all(isinstance(header, str) for header in as_list(value)):
        return {header: header for header in as_list(value)}
    return value


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


def _percent_as_share(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        return float(value.strip().removesuffix("%")) / 100
    return _not_a_flag(value)


def _checked_factor(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or not value:
        raise ValueError("Input should be a header or a number other than 0")
    if not isinstance(value, str) and not 1e-50 < abs(value) < 1e50:
        raise ValueError("Input should be a number of ordinary size")
    return value


Number: TypeAlias = Annotated[float, BeforeValidator(_not_a_flag)]
Count: TypeAlias = Annotated[int, BeforeValidator(_not_a_flag)]
Share: TypeAlias = Annotated[float, BeforeValidator(_percent_as_share)]
Name: TypeAlias = Annotated[str, Field(min_length=1)]
Place: TypeAlias = Annotated[Name, AfterValidator(_checked_place)]
Variable: TypeAlias = Annotated[str, AfterValidator(_checked_variable)]
Text: TypeAlias = Annotated[str, BeforeValidator(_as_text)]
Texts: TypeAlias = Annotated[tuple[Text, ...], BeforeValidator(as_list)]
Headers: TypeAlias = Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(as_list)]
Factor: TypeAlias = Annotated[float | str, BeforeValidator(_checked_factor)]
Encoding: TypeAlias = Annotated[str, AfterValidator(_checked_encoding)]
Separator: TypeAlias = Annotated[str, Field(pattern=r"^[\t !#-/:-@\[-`{-~]$")]
DateFormat: TypeAlias = Annotated[str, AfterValidator(_checked_date_format)]
Conversion: TypeAlias = Annotated[str, AfterValidator(_checked_conversion)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class FileOptions(Section):
    """How to read one file. Whatever is not set is worked out from the file."""

    file: Place | None = Field(
        default=None,
        description="A file, a folder of files, or a pattern such as `sales/*.csv`. It may be a URL.",
    )
    sheet: Text | None = Field(default=None, description="The name of the sheet in a workbook.")
    encoding: Encoding | None = Field(
        default=None, description='The encoding of a text file, such as "cp1250".'
    )
    separator: Separator | None = Field(
        default=None, description="The character between the cells of a text file."
    )
    header_row: Annotated[int, Field(ge=1, le=200, strict=True)] | None = Field(
        default=None, description="The row that holds the headers, counted from 1."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    date_format: DateFormat | None = Field(
        default=None, description='How dates are written, such as "%d/%m/%Y" or "DD/MM/YYYY".'
    )
    keep: dict[str, Texts] = Field(
        default={}, description="Their header = values. Only rows with one of them under each header count."
    )
    drop: dict[str, Texts] = Field(
        default={}, description="Their header = values. Rows with any of them are left out."
    )


class Join(FileOptions):
    """A second file whose columns are added to each row, such as an order's header to its lines."""

    file: Place = Field(description="The file, folder or pattern to look rows up in.")
    on: Annotated[dict[Name, Name], Field(min_length=1), BeforeValidator(_as_pairs)] = Field(
        description="The header or headers that both files share, or header here = header there."
    )


class Source(FileOptions):
    """Where some or all of a table's rows come from."""

    query: Name | None = Field(default=None, description="SQL in place of a `file`. `:as_of` is that date.")
    connection_env: Variable | None = Field(
        default=None, description="The environment variable that holds the database's URL."
    )
    columns: dict[str, Headers] = Field(
        default={}, description="Our name = their header, or a list of headers for a key of several columns."
    )
    ignore: Texts = Field(default=(), description="Their headers that must not be read, whatever they say.")
    join: Annotated[tuple[Join, ...], BeforeValidator(as_list)] = Field(
        default=(), description="Files to look up more columns in, in this order."
    )
    constants: dict[str, Text] = Field(
        default={}, description="Header = value: a column that the file lacks, the same in every row."
    )
    empty: dict[str, Texts] = Field(
        default={}, description="Our name = values that stand for an empty cell, such as a cost of 0."
    )
    extract: dict[str, Annotated[str, AfterValidator(_checked_pattern)]] = Field(
        default={}, description="Our name = a regular expression, whose first group is the value."
    )
    pick: Annotated[dict[Literal["lowest", "highest"], Name], Field(max_length=1)] = Field(
        default={},
        description="lowest or highest = their header. Of each stage or parent, only those rows count.",
    )
    multiply: dict[str, Factor] = Field(
        default={}, description="Our name = a number, or their header of one, to multiply it by."
    )
    divide: dict[str, Factor] = Field(default={}, description="Likewise, to divide it by.")
    wide: Literal["auto", "stages", "dates", "no"] = Field(
        default="auto", description="For demand and forecast: whether each stage or each date has a column."
    )
    overlap: Literal["auto", "add", "latest"] = Field(
        default="auto",
        description="Where files cover the same dates or stages: `add` counts every row and `latest` only "
        "those of the file whose name comes last. `auto` counts repeated rows once, and stops if in doubt.",
    )

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.query and self.file:
            raise ValueError("Only one of file and query can be set")
        return self


Sources: TypeAlias = Annotated[tuple[Source, ...], BeforeValidator(as_list)]


class TableMapping(Section):
    """A table has one source, `[TABLE]`, or several, `[[TABLE]]`."""

    max_rejected_share: Share = Field(
        default=0.05,
        ge=0,
        le=1,
        description="The run stops if more than this share of a history's rows cannot be used.",
    )
    fold_case: bool = Field(
        default=False,
        description="True takes identifiers that differ only in case for one, even if both are listed.",
    )
    blank_parent: Literal["auto", "above", "none"] = Field(
        default="auto",
        description="What an empty `parent` means: the parent above, or that the line only names a product.",
    )
    input_format: Annotated[int, Field(ge=1, strict=True)] | None = Field(
        default=None,
        description="Read only the tables and columns that runs of this format knew, as `replay` does.",
    )
    currency: Name | None = Field(default=None, description='The currency of the results, such as "EUR".')
    exchange_rates: dict[str, Annotated[float, Field(gt=0, strict=True)]] = Field(
        default={}, description="What one unit of each other currency is worth in `currency`: USD = 0.92."
    )
    units: dict[str, Conversion] = Field(
        default={}, description='Conversions that hold for every stage: DZ = "12 EA".'
    )
    stage_units: dict[str, dict[str, Conversion]] = Field(
        default={}, description='Conversions that hold for one stage: tube = { BOX = "50 EA" }.'
    )
    connection_env: Variable | None = Field(
        default=None, description="The variable with the database's URL, for each `query` that names none."
    )
    bom: Sources = Field(default=(), description="How to read the bill of materials.")
    stages: Sources = Field(default=(), description="How to read the stages.")
    lanes: Sources = Field(default=(), description="How to read the lanes between sites.")
    sources: Sources = Field(default=(), description="How to read the items' suppliers.")
    receipts: Sources = Field(default=(), description="How to read purchases and work orders.")
    lead_times: Sources = Field(default=(), description="How to read the lead time distributions.")
    demand: Sources = Field(default=(), description="How to read the demand history.")
    forecast: Sources = Field(default=(), description="How to read your forecast.")
    customers: Sources = Field(default=(), description="How to read the customers' own service times.")
    stockouts: Sources = Field(default=(), description="How to read the days whose demand is unknown.")
    stock: Sources = Field(default=(), description="How to read the stock on hand.")
    open_orders: Sources = Field(default=(), description="How to read what is ordered and has not arrived.")
    backlog: Sources = Field(default=(), description="How to read what customers are still owed.")
    events: Sources = Field(default=(), description="How to read promotions and other events.")
    prices: Sources = Field(default=(), description="How to read the selling prices.")
    successors: Sources = Field(default=(), description="How to read which item replaces which.")
    closures: Sources = Field(default=(), description="How to read the days on which something is closed.")
    manual_levels: Sources = Field(default=(), description="How to read the planners' own levels.")

    def sections(self, table: str) -> tuple[Source, ...]:
        """A table without any is read from the file of its name, unless another table has that.

        The `file` of a query is where a run keeps its result.
        """
        if self.input_format is not None and TABLES[table].since > self.input_format:
            return ()
        own: tuple[Source, ...] = getattr(self, table)
        if not own and table in _LATER_TABLES:
            others = (part for name in TABLES for each in getattr(self, name) for part in (each, *each.join))
            if any(_LATER_TABLES[table].match(each.file or "") for each in others):
                return ()
        names = [f"sql/{table}{f'-{number}' * (len(own) > 1)}.parquet" for number in range(1, len(own) + 1)]
        kept = (
            each.model_copy(update={"file": name}) if each.query else each
            for each, name in zip(own, names, strict=True)
        )
        return tuple(kept) or (Source(),)

    @field_validator(*TABLES)
    @classmethod
    def _names_are_ours(cls, sources: tuple[Source, ...], info: ValidationInfo) -> tuple[Source, ...]:
        table = TABLES[str(info.field_name)]
        for source in sources:
            for name in [*source.columns, *source.empty, *source.extract, *source.multiply, *source.divide]:
                if name not in table.names:
                    choices = get_close_matches(name, table.names, 1) or table.names
                    raise ValueError(
                        f"{table.name} has no column {name!r}. Ours goes on the left: {', '.join(choices)}"
                    )
            for name in [*source.multiply, *source.divide]:
                if table[name].kind != "number":
                    raise ValueError(f"{name} is not a number, so it cannot be multiplied or divided")
            for name, headers in source.columns.items():
                if len(headers) > 1 and table[name].kind not in ("text", "date"):
                    raise ValueError(f"{name} takes one header. Only identifiers and dates can have several")
            if source.wide in ("stages", "dates") and not table.may_be_wide:
                raise ValueError("Only demand and forecast can be wide")
        return sources

    @model_validator(mode="after")
    def _queries_have_a_database(self) -> Self:
        for table in TABLES if not self.connection_env else ():
            if any(each.query and not each.connection_env for each in getattr(self, table)):
                raise ValueError(f'The query of {table} needs a database, as in connection_env = "ERP_URL"')
        return self

    @model_validator(mode="after")
    def _rates_have_a_base(self) -> Self:
        if self.exchange_rates and self.currency is None:
            raise ValueError('exchange_rates need the currency they lead to, such as currency = "EUR"')
        return self
