"""The table `[sweep.factors]`: job keys, each with its levels or its range."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, field_validator, model_validator

from distopt.core.errors import InputError
from distopt.core.evaluation import canonical_json, json_data
from distopt.core.settings import Settings
from distopt.core.validation import validate

SIGNIFICANT_DIGITS = 6
SWEEPABLE = "a key under problem or search, budget.evaluations or seed"


class Range(Settings):
    """The numbers from `min` to `max`: whole ones if both are whole. `log` draws by their ratio."""

    min: int | float
    max: int | float
    log: bool = False

    @field_validator("min", "max", mode="before")
    @classmethod
    def _is_a_number(cls, value: Any) -> Any:
        if type(value := json_data(value)) not in (int, float):
            raise ValueError(f"expected a number, not {value!r:.60}")
        return value

    @model_validator(mode="after")
    def _spans_something(self) -> "Range":
        if self.min >= self.max:
            raise ValueError("min must be less than max")
        if self.log and self.min <= 0:
            raise ValueError("log = true needs a min above 0")
        return self

    def at(self, share: float) -> float:
        """The number that lies this share of the way through the range."""
        whole = isinstance(self.min, int) and isinstance(self.max, int)
        low, high = self.min, self.max + whole
        value = low * (high / low) ** share if self.log else low * (1 - share) + high * share
        # Short numbers read better, but a narrow range needs its digits.
        magnitude = math.floor(math.log10(min(abs(value) or high - low, high - low)))
        rounded = math.floor(value) if whole else round(value, SIGNIFICANT_DIGITS - 1 - magnitude)
        return min(max(rounded, self.min), self.max)


def flatten(table: Any) -> Any:
    """TOML reads a dotted key without quotes as nested tables; give it its dots back."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not _is_range(value):
            flat |= {f"{key}.{inner}": levels for inner, levels in flatten(value).items()}
        else:
            flat[key] = value
    return flat


def require_sweepable(key: str) -> None:
    """Raises `ValueError` for a key that must be the same at every point."""
    table, _, rest = key.partition(".")
    if key == "budget.seconds":
        raise ValueError(f"{key} is the clock of the whole job; sweep budget.evaluations instead")
    if key in ("problem.kind", "search.name"):
        raise ValueError(f"{key} cannot be swept")
    if key not in ("seed", "budget.evaluations") and not (rest and table in ("problem", "search")):
        raise ValueError(f"{key} cannot be swept; a factor is {SWEEPABLE}")


def is_algorithm(key: str) -> bool:
    return key.startswith("search.") and key.endswith(".algorithm")


def _is_range(table: Mapping[str, Any]) -> bool:
    return any(isinstance(table.get(end), int | float | str) for end in ("min", "max"))


def _read_factor(value: Any) -> list[Any] | Range:
    if isinstance(value, Mapping):
        try:
            return validate(Range, value)
        except InputError as error:
            raise ValueError(str(error).splitlines()[0]) from None
    levels = json_data(value)
    if not isinstance(levels, list) or not levels:
        raise ValueError(f"expected a list of levels or {{min = 1, max = 9}}, not {value!r:.60}")
    seen: set[Any] = set()
    for level in levels:
        spelling = level if type(level) in (int, float) else canonical_json(level)
        if spelling in seen:
            raise ValueError(f"the level {level!r:.60} is given twice")
        seen.add(spelling)
    return levels


def _write_factor(factor: list[Any] | Range) -> Any:
    return factor.model_dump() if isinstance(factor, Range) else factor


Factor: TypeAlias = Annotated[
    list[Any] | Range, PlainValidator(_read_factor), PlainSerializer(_write_factor)
]
