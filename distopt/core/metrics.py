"""How a problem's metrics are shown to people: their names, units and digits."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

UNITS = {
    "minutes": "min",
    "seconds": "s",
    "s": "s",
    "hours": "h",
    "metres": "m",
    "kilometres": "km",
    "km": "km",
    "kwh": "kWh",
    "kg": "kg",
    "percent": "%",
}
DIGITS = 4  # Significant ones: enough to tell two plans apart, and few enough to read aloud.


class Metric(NamedTuple):
    """How to show one metric. A `label` of None hides it.

    The value is multiplied by `scale`, such as 100 for a share in percent. `cost` marks what a gain
    is paid with: a headline mentions it when it grows.
    """

    label: str | None
    unit: str = ""
    decimals: int | None = None
    scale: float = 1
    cost: bool = False

    def text(self, value: Any) -> str:
        """Such as "12.3 min"."""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, int | float):
            return str(value)
        space = " " if self.unit not in ("", "%") else ""
        return f"{self._number(value * self.scale)}{space}{self.unit}"

    def _number(self, value: float) -> str:
        if self.decimals is not None:
            return f"{value:,.{self.decimals}f}"
        if not 1e-4 <= abs(value) < 1e13:
            return f"{value:.{DIGITS}g}"
        most = max(DIGITS - 1 - math.floor(math.log10(abs(value))), 0)
        # A mean of counts, such as 0.4, is exact without further zeros.
        exact = (count for count in range(most) if math.isclose(round(value, count), value))
        return f"{value:,.{next(exact, most)}f}"

    @property
    def heading(self) -> str:
        """For an axis or a column of unscaled values, such as "Mean wait, min"."""
        return ", ".join(filter(None, [self.label, self.unit * (self.scale == 1)]))

    @property
    def noun(self) -> str:
        """The label as it stands inside a sentence."""
        label = self.label or ""
        return label[0].lower() + label[1:] if label[1:2].islower() else label


def metric_of(key: str, declared: Mapping[str, Metric]) -> Metric:
    """The declared one, or else what the key says: `wait_minutes` is "Wait", in min."""
    if key in declared:
        return declared[key]
    *words, last = key.split("_")
    if words and last == "share":
        return Metric(_capitalised([*words, last]), "%", 1, 100)
    if words and last.lower() in UNITS:
        return Metric(_capitalised(words), UNITS[last.lower()])
    return Metric(_capitalised([*words, last]))


def _capitalised(words: list[str]) -> str:
    text = " ".join(words).strip()
    return text[:1].upper() + text[1:]
