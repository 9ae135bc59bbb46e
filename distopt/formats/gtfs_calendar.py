"""Which of a feed's services run on which day."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.formats.gtfs_files import Feed
from distopt.formats.tables import Row

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Period(NamedTuple):
    """The weekdays on which a service runs between two dates."""

    service: str
    first: date
    last: date
    weekdays: tuple[bool, ...]


class Calendar:
    """A feed's calendar.txt, calendar_dates.txt or both. Raises `InputError` if it has neither.

    `known` are the services that have a usable row, and `damaged` those that have a bad one.
    """

    def __init__(self, feed: Feed) -> None:
        weekly = ("service_id", "start_date", "end_date", *WEEKDAYS)
        self._faults, self.damaged = feed.faults, set[str]()
        self._periods: list[Period] = []
        self._exceptions: dict[date, dict[str, bool]] = defaultdict(dict)
        for name, columns, add in (
            ("calendar.txt", weekly, self._add_period),
            ("calendar_dates.txt", ("service_id", "date", "exception_type"), self._add_exception),
        ):
            for row in feed.rows(name, columns, needed=False):
                try:
                    add(row)
                except InputError as error:
                    feed.faults.add_error("bad rows of the calendar are left out", error)
                    self.damaged.add(row.get("service_id"))
        if not self._periods and not self._exceptions:
            feed.faults.warn()
            raise InputError(
                f"{feed.path}: the feed has no usable calendar.txt or calendar_dates.txt"
            )
        self.known = {x.service for x in self._periods}.union(*self._exceptions.values())

    def _add_period(self, row: Row) -> None:
        first, last = _date(row, "start_date"), _date(row, "end_date")
        if last < first:
            raise row.error("end_date is before start_date")
        if not all(map(row.has, WEEKDAYS)):
            self._faults.add("empty weekdays count as days without service", row.path, row.line)
        weekdays = tuple(row.has(day) and row.flag(day) for day in WEEKDAYS)
        self._periods.append(Period(row.text("service_id"), first, last, weekdays))

    def _add_exception(self, row: Row) -> None:
        if (kind := row.text("exception_type")) not in ("1", "2"):
            raise row.error(f"exception_type should be 1 or 2, not {kind!r}")
        day, service = _date(row, "date"), row.text("service_id")
        self._exceptions[day][service] = kind == "1"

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

    def typical_days(self) -> set[date]:
        """Every other day has the same services as one of these that is earlier.

        The calendar repeats weekly until it changes, so a week after each change is enough.
        """
        changes = {*self._exceptions, *(day for x in self._periods for day in (x.first, x.last))}
        ordinals = {day.toordinal() + later for day in changes for later in range(8)}
        return {date.fromordinal(day) for day in ordinals if day <= date.max.toordinal()}


def _date(row: Row, column: str) -> date:
    try:
        return date.fromisoformat(row.text(column))
    except ValueError:
        raise row.error(f"{column} is not a date such as 20250131: {row.text(column)!r}") from None
