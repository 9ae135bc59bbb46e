"""Which of a feed's services run on which day."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.gtfs_files import Feed
from distopt.formats.tables import Row

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_TRIED = 21


class Period(NamedTuple):
    """The weekdays on which a service runs between two dates."""

    service: str
    first: date
    last: date
    weekdays: tuple[bool, ...]


class Calendar:
    """From calendar.txt, calendar_dates.txt or both. Raises `InputError`."""

    def __init__(self, feed: Feed) -> None:
        weekly = ("service_id", "start_date", "end_date", *WEEKDAYS)
        self._periods = [
            Period(
                row.text("service_id"),
                _date(row, "start_date"),
                _date(row, "end_date"),
                tuple(map(row.flag, WEEKDAYS)),
            )
            for row in feed.rows("calendar.txt", weekly, needed=False)
        ]
        self._exceptions: dict[date, dict[str, bool]] = defaultdict(dict)
        single = ("service_id", "date", "exception_type")
        for row in feed.rows("calendar_dates.txt", single, needed=False):
            if (kind := row.text("exception_type")) not in ("1", "2"):
                raise row.error(f"exception_type should be 1 or 2, not {kind!r}")
            self._exceptions[_date(row, "date")][row.text("service_id")] = kind == "1"
        if not self._periods and not self._exceptions:
            raise InputError(f"{feed.path}: the feed has no calendar.txt or calendar_dates.txt")

    def services(self, day: date) -> set[str]:
        usual = {
            period.service: True
            for period in self._periods
            if period.first <= day <= period.last and period.weekdays[day.weekday()]
        }
        return {id for id, runs in (usual | self._exceptions.get(day, {})).items() if runs}

    def span(self) -> str:
        days = [*self._exceptions, *(day for x in self._periods for day in (x.first, x.last))]
        return f"{min(days)} to {max(days)}"

    def busiest_day(self, trips_by_service: Mapping[str, int]) -> date:
        """The first of the days with most trips. Service only grows where a period begins."""
        firsts = {period.first for period in self._periods if period.first.year < date.max.year}
        days = {first + timedelta(later) for first in firsts for later in range(DAYS_TRIED)}
        return max(
            sorted(days | self._exceptions.keys()) or [date.max],
            key=lambda day: sum(trips_by_service.get(id, 0) for id in self.services(day)),
        )


def _date(row: Row, column: str) -> date:
    try:
        return date.fromisoformat(row.text(column))
    except ValueError:
        raise row.error(f"{column} is not a date such as 20250131: {row.text(column)!r}") from None
