"""How an artifact is described. The schema, the checks and the data dictionary all come from this."""

from dataclasses import dataclass, replace
from typing import Final, Literal, TypeAlias

import pyarrow as pa

# Of a whole run folder: every Parquet file and the manifest carry it.
FORMAT_VERSION: Final = 1

Kind: TypeAlias = Literal["text", "number", "integer", "flag", "date", "numbers", "integers"]

ARROW_TYPES: Final[dict[Kind, pa.DataType]] = {
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "flag": pa.bool_(),
    "date": pa.date32(),
    "numbers": pa.list_(pa.float64()),
    "integers": pa.list_(pa.int64()),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    unit: str
    meaning: str
    optional: bool = False

    def or_empty(self, meaning: str | None = None) -> "Column":
        """The same quantity, in a table where a cell may be empty."""
        return replace(self, optional=True, meaning=meaning or self.meaning)

    @property
    def field(self) -> pa.Field:
        metadata = {"unit": self.unit, "meaning": self.meaning}
        return pa.field(self.name, ARROW_TYPES[self.kind], nullable=self.optional, metadata=metadata)


@dataclass(frozen=True)
class Artifact:
    """A table that `step` writes. No two of its rows have the same `key`, if it has one."""

    name: str
    step: int | None
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def file_name(self) -> str:
        return f"{self.name}.parquet"

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def schema(self) -> pa.Schema:
        metadata = {"safetystock.artifact": self.name, "safetystock.format_version": str(FORMAT_VERSION)}
        return pa.schema([column.field for column in self.columns], metadata=metadata)
