"""Dates as people and spreadsheets write them in different countries."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

# How the names of the months begin in English, German, French, Spanish, Portuguese, Italian, Dutch.
MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|déc|dic",
)
_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<name>[^\W\d]{3,})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
FORMS = [
    re.compile(rf"(?:[^\W\d]{{2,}}\.?,? )?{form}", re.IGNORECASE)  # A weekday may come first.
    for form in (
        r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}\.?",
        rf"(?P<day>\d\d?)(?P<either>[-/])(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}[-/ ]?(?:de )?{_NAME}[-/ ]?(?:de )?{_YEAR}",
        rf"{_NAME} {_DAY},? {_YEAR}",
    )
]


def days_after_first(texts: Iterable[str]) -> dict[str, int]:
    """How many days each text that is a date lies after the earliest.

    Whether 02/03/2025 begins with the day or the month is settled by the other dates. Raises
    `ValueError` if they leave it open and it matters.
    """
    both = {text: pair for text in texts if any(pair := (_read(text, False), _read(text, True)))}
    orders = [
        {text: day for text, pair in both.items() if (day := pair[side])} for side in range(2)
    ]
    counted = [
        {text: (day - first).days for text, day in order.items()}
        for order in orders
        if len(order) == len(both) and (first := min(order.values(), default=date.min))
    ]
    if not counted or counted[0] != counted[-1]:
        raise ValueError("could begin with the day or the month")
    return counted[0]


def _read(text: str, month_first: bool) -> date | None:
    for found in filter(None, (form.fullmatch(text) for form in FORMS)):
        parts = found.groupdict()
        day, month = int(parts["day"]), int(parts.get("month") or _month(parts["name"]))
        if month_first and parts.get("either"):
            day, month = month, day
        with suppress(ValueError):
            return date(int(parts["year"]) + 2000 * (len(parts["year"]) == 2), month, day)
    return None


def _month(name: str) -> int:
    numbers = (n for n, begins in enumerate(MONTHS, start=1) if re.match(begins, name.lower()))
    return next(numbers, 0)
