"""[[export]]: a file in the shape that an ERP system imports, or a table in a database."""

import re
from difflib import get_close_matches
from typing import Any, Final, Literal, Self

from pydantic import Field, field_validator, model_validator

from safetystock.solver.field_definition import Field as Column
from safetystock.tasks.extracts.mapping.options import (
    Count,
    DateFormat,
    Encoding,
    Name,
    Section,
    Separator,
    Share,
    Text,
    Texts,
    Variable,
)
from safetystock.tasks.schema.artifacts.orders import ORDERS
from safetystock.tasks.schema.artifacts.published import PLAN, TARGETS
from safetystock.tasks.schema.catalogue import OF_EVERY_RUN
from safetystock.tasks.support.finding_codes import FINDING_CODES

# What tells the rows apart.
KEYS: Final = ("stage", "item", "site")
# What tells runs apart. A database keeps the rows that differ from a run's in a column of its SCOPES.
LABELS: Final = ("network", "run_id", "as_of")
SCOPES: Final = ("network", "as_of")
_OF_FILES: Final = ("separator", "decimal", "encoding", "date_format", "header", "min_change")
PLACEHOLDER: Final = re.compile(r"\{(\w+)\}")
OF_SUPPLY: Final = {
    "planned_lead_time": Column("planned_lead_time", "number", "days", "With the wait for components."),
    "supplier": ORDERS.fields["supplier"],
}
FIELDS_OF: Final = {
    "plan": PLAN.fields | OF_SUPPLY | {name: TARGETS.fields[name] for name in ("period_start", "period_end")},
    "targets": TARGETS.fields | {name: PLAN.fields[name] for name in ("name", "role", "unit", "lot_size")},
    "orders": ORDERS.fields,
}
# What `keep` can ask of orders alone.
OF_ORDERS: Final = ("kind", "supplier", "doubt")
NO_DOUBT: Final = "none"
_KINDS: Final = ("purchase", "transfer", "production")


class FixedText(Section):
    text: Text


class Export(Section):
    """The descriptions are the table in docs/reference/settings.md."""

    file: Name | None = Field(default=None, description="Its name, ending in .csv, .tsv, .txt or .xlsx.")
    into: Name | None = Field(default=None, description="A database table, in place of a `file`.")
    connection_env: Variable | None = Field(
        default=None, description="With `into`: the environment variable that holds the database's URL."
    )
    database_schema: Name | None = Field(default=None, description="With `into`: the schema of that table.")
    system: Literal["odoo", "erpnext", "sap", "dynamics", "tryton"] | None = Field(
        default=None,
        description="The ERP system whose columns to write. `columns` then adds to them, or replaces some.",
    )
    method: Literal["reorder_point", "mrp"] = Field(
        default="reorder_point",
        description="For `sap` and `dynamics`: `mrp` if the system plans against a forecast.",
    )
    version: Count | None = Field(
        default=None, description="For `odoo`: up to 18, lots are sent as multiples."
    )
    lead_times: bool = Field(default=True, description="Whether a `system` is sent planned lead times.")
    site: Name | None = Field(default=None, description="The site of stages that name none.")
    columns: dict[Name, Name | FixedText] = Field(
        default={},
        description='Their header = our column, or { text = "1000" }, in which {item} is put in. '
        "Without any, a database gets the whole table as it is.",
    )
    table: Name = Field(
        default="plan",
        description="`plan`, `targets` with a row for each period, or `orders`. Without `columns`, any table "
        "of a run.",
    )
    keep: dict[Literal["stage", "item", "site", "role", "kind", "supplier", "doubt"], Texts] = Field(
        default={},
        description='Only the rows with one of these values, as in { site = ["1000"] }. Orders also have '
        '`kind`, `supplier` and `doubt`, which is a code or "none".',
    )
    separator: Separator = Field(default=",", description="The character between cells.")
    decimal: Literal[".", ","] = Field(default=".", description="The decimal mark.")
    encoding: Encoding = Field(default="utf-8", description='Such as "cp1252", or "utf-8-sig" for Excel.')
    date_format: DateFormat = Field(default="YYYY-MM-DD", description="How dates are written.")
    decimals: Count = Field(
        default=3,
        ge=0,
        le=6,
        description="The most decimals that a number has. With a `system`, 0 by default.",
    )
    rounding: Literal["up", "nearest"] = Field(
        default="up", description="For quantities in units. `nearest` can fall short of the target."
    )
    header: bool = Field(default=True, description="Whether the first line has the headers.")
    guard_formulas: bool = Field(
        default=True, description="Whether a text that a spreadsheet would run gets an apostrophe in front."
    )
    min_change: Share | None = Field(
        default=None,
        ge=0,
        description="Only rows in which a number moved by more, since it was last exported.",
    )

    @model_validator(mode="before")
    @classmethod
    def _in_whole_units(cls, stated: Any) -> Any:
        return {"decimals": 0} | stated if isinstance(stated, dict) and stated.get("system") else stated

    @field_validator("file")
    @classmethod
    def _is_a_plain_name(cls, file: str | None) -> str | None:
        if file and not re.fullmatch(r"\w[\w .()+-]{0,100}\.(csv|tsv|txt|xlsx)", file, re.IGNORECASE):
            raise ValueError('Input should be a name without a folder, such as "levels.csv" or "levels.xlsx"')
        return file

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if bool(self.file) == bool(self.into):
            raise ValueError("An export needs either a `file`, or a database table to go `into`")
        if self.file and (self.connection_env or self.database_schema):
            raise ValueError("connection_env and database_schema are for an export `into` a database")
        if self.file and not self.is_shaped:
            raise ValueError("An export to a `file` needs `columns`, or a `system`")
        if self.into and not self.connection_env:
            raise ValueError('`into` needs a database, as in connection_env = "WAREHOUSE_URL"')
        if self.into and (stated := self._stated(*_OF_FILES)):
            raise ValueError(f"{stated} is for an export to a `file`")
        if not self.is_shaped and (stated := self._stated("keep", "decimals", "rounding", "site")):
            raise ValueError(f"{stated} needs `columns`")
        if self.table not in (tables := FIELDS_OF if self.columns else OF_EVERY_RUN):
            raise ValueError(f"table must be one of: {', '.join(tables)}")
        return self

    @model_validator(mode="after")
    def _suits_its_system(self) -> Self:
        if not self.system and (stated := self._stated("method", "version", "lead_times")):
            raise ValueError(f"{stated} needs a `system`")
        if self.system and self.table != "plan":
            raise ValueError('A `system` is sent levels, and needs table = "plan"')
        if self.method == "mrp" and self.system not in ("sap", "dynamics"):
            raise ValueError('method = "mrp" is for "sap" and "dynamics". The others net no forecast')
        if self.version is not None and self.system != "odoo":
            raise ValueError('version is for system = "odoo"')
        if self.system == "erpnext" and self.min_change is not None:
            raise ValueError(
                "ERPNext replaces all of an item's warehouses at once, so min_change cannot be used"
            )
        return self

    def _stated(self, *options: str) -> str | None:
        return next(
            (name for name in options if getattr(self, name) != Export.model_fields[name].default), None
        )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.columns:
            return self
        known = [*KEYS, *FIELDS_OF[self.table], *LABELS]
        for header, column in self.columns.items():
            names = PLACEHOLDER.findall(column.text) if isinstance(column, FixedText) else [column]
            for name in names:
                if name not in (KEYS if isinstance(column, FixedText) else known):
                    near = (
                        KEYS if isinstance(column, FixedText) else get_close_matches(name, known, 1) or known
                    )
                    hint = (
                        "Their header goes on the left" if header in known else f"Ours are: {', '.join(near)}"
                    )
                    raise ValueError(f"{self.table} has no column {name!r}. {hint}")
        if not self.used & {"stage", "item"}:
            raise ValueError("columns must have `stage` or `item`, or no row says what it is for")
        if self.table == "targets" and not self.used & {"period_start", "period_end"}:
            raise ValueError("columns must have `period_start`, or no row says when it is for")
        if self.table == "targets" and self.min_change is not None:
            raise ValueError(
                'min_change needs table = "plan", because the periods of targets move with as_of'
            )
        return self

    @model_validator(mode="after")
    def _suits_orders(self) -> Self:
        if self.table != "orders":
            if stated := [name for name in self.keep if name in OF_ORDERS]:
                raise ValueError(f'keep.{stated[0]} needs table = "orders"')
            return self
        if self.columns and "quantity" not in self.used:
            raise ValueError("columns must have `quantity`, or no row says how much to order")
        if self.min_change is not None:
            raise ValueError('min_change needs table = "plan", because every order is a new one')
        if not set(self.keep.get("kind", ())) <= set(_KINDS):
            raise ValueError(f"keep.kind must be among: {', '.join(_KINDS)}")
        if not set(self.keep.get("doubt", ())) <= {NO_DOUBT, *FINDING_CODES}:
            raise ValueError(f'keep.doubt must be "{NO_DOUBT}", or codes of findings such as "late_order"')
        return self

    @property
    def name(self) -> str:
        return str(self.file or self.into)

    @property
    def is_shaped(self) -> bool:
        """Whether it has columns of its own, and is not a run's table as it is."""
        return bool(self.columns or self.system)

    @property
    def used(self) -> set[str]:
        """Our columns."""
        texts = " ".join(each.text for each in self.columns.values() if isinstance(each, FixedText))
        named = {each for each in self.columns.values() if isinstance(each, str)}
        return named | set(PLACEHOLDER.findall(texts)) | ({"item", "site"} if self.system else set())
