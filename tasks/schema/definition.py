"""How an artifact is described. Its Arrow schema, its checks and the data dictionary come from this."""

from functools import cached_property
from typing import Final

import pyarrow as pa

from safetystock.solver.field_definition import Field, Kind
from safetystock.tasks.schema.fields import columns

# Of a whole run folder: every Parquet file and the manifest carry it.
FORMAT_VERSION: Final = 3

ARROW_TYPES: Final[dict[Kind, pa.DataType]] = {
    "text": pa.string(),
    "code": pa.string(),
    "day": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "flag": pa.bool_(),
    "date": pa.date32(),
    "numbers": pa.list_(pa.float64()),
    "integers": pa.list_(pa.int64()),
}


class Artifact:
    """A Parquet table. No two of its rows are alike in the columns `key`, if it names any.

    `entries` are as `columns` takes them. Of a name that is listed again, only the first counts: so a
    whole group, such as the policies, can close the list, and new members go after the released columns.
    """

    def __init__(
        self,
        name: str,
        meaning: str,
        *entries: str | Field,
        key: str = "stage",
        since: int = 1,
        repeating: str = "",
    ) -> None:
        self.repeating = repeating.split()  # lists of few distinct numbers, which read faster by a dictionary
        self.since = since  # in a run of an earlier format, it reads as empty
        self.name, self.meaning, self.key, self.file_name = name, meaning, key.split(), f"{name}.parquet"
        self.fields: dict[str, Field] = {}
        for field in columns(*entries):
            self.fields.setdefault(field.name, field)
        self.columns, self.column_names = list(self.fields.values()), list(self.fields)

    @cached_property
    def schema(self) -> pa.Schema:
        metadata = {"safetystock.artifact": self.name, "safetystock.format_version": str(FORMAT_VERSION)}
        fields = [
            pa.field(c.name, ARROW_TYPES[c.kind], c.optional, {"unit": c.unit, "meaning": c.meaning})
            for c in self.columns
        ]
        return pa.schema(fields, metadata=metadata)
