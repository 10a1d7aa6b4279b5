"""A scenario's `change`: a figure times or plus a number, for the rows that a filter picks."""

from typing import Annotated, Any, Final, Self, TypeAlias

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from safetystock.tasks.extracts.mapping.options import Number, Section, Texts, as_list

FILTERS: Final = ("supplier", "site", "segment", "stage")
FIGURES: Final = ("demand", "lead_time", "cost", "capacity")
# The key that is no setting: `compare` fills it in, and only a manifest is read with it, in this context.
FOUND_KEY: Final = "in_segment"
FROM_MANIFEST: Final = object()


class Amount(Section):
    """A figure x becomes x·times + plus."""

    times: Number = Field(default=1, ge=0, le=1e6)
    plus: Number = Field(default=0, ge=-1e15, le=1e15)

    @model_validator(mode="before")
    @classmethod
    def _says_which(cls, value: Any) -> Any:
        if not value or not isinstance(value, dict | cls):
            raise ValueError("Input should be { times = 1.2 } or { plus = 14 }")
        return value

    def __str__(self) -> str:
        words = [f"times {self.times:g}"] * (self.times != 1 or not self.plus)
        words += [f"{'plus' if self.plus > 0 else 'minus'} {abs(self.plus):g}"] * bool(self.plus)
        return " ".join(words)


# An empty list would pick every row, as no filter does.
_Filter: TypeAlias = Annotated[Texts, Field(min_length=1)] | None


class Change(Section):
    """A row must pass every filter, by any of its values."""

    supplier: _Filter = None
    site: _Filter = None
    segment: _Filter = None
    stage: _Filter = None
    demand: Amount | None = None
    lead_time: Amount | None = None
    cost: Amount | None = None
    capacity: Amount | None = None
    # The stages that the plan gives that segment though `stages` does not, as only step 4 finds those.
    in_segment: dict[str, tuple[str, ...]] = Field(default={})

    @field_validator(FOUND_KEY, mode="before")
    @classmethod
    def _is_no_setting(cls, value: Any, info: ValidationInfo) -> Any:
        if info.context is not FROM_MANIFEST:
            raise ValueError("This is no setting")
        return value

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.amounts:
            raise ValueError(f"Input should change one of {', '.join(FIGURES)}")
        return self

    @property
    def filters(self) -> dict[str, tuple[str, ...]]:
        return {name: values for name in FILTERS if (values := getattr(self, name))}

    @property
    def amounts(self) -> dict[str, Amount]:
        return {name: amount for name in FIGURES if (amount := getattr(self, name))}

    @property
    def where(self) -> str:
        named = (f"{name} {' or '.join(map(repr, values))}" for name, values in self.filters.items())
        return " and ".join(named) or "every stage"

    def __str__(self) -> str:
        figures = ", ".join(f"{name.replace('_', ' ')} {amount}" for name, amount in self.amounts.items())
        return f"{figures} for {self.where}"


Changes: TypeAlias = Annotated[tuple[Change, ...], BeforeValidator(as_list)]
