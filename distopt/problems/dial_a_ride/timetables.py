"""What a dispatcher needs: a timetable for each driver, and the requests to turn down."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.tours import Halt, Tour

COLUMNS = ("time", "stop", "name", "action", "request", "riders", "on_board", "arrival", "minutes")


def write_timetables(folder: Path, instance: Instance, tours: Sequence[Tour]) -> None:
    """A file for each vehicle, even for one that stays at its depot."""
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("vehicle-*.csv"):
        stale.unlink()
    halts = {tour.number: tour.halts for tour in tours}
    for number in range(1, len(instance.vehicles) + 1):
        rows = [_row(instance, halt, place) for place, halt in enumerate(halts.get(number, []))]
        write_csv(folder / f"vehicle-{number}.csv", COLUMNS, rows)


def write_rejected(path: Path, instance: Instance, ids: Sequence[str]) -> None:
    rows = []
    for number in (instance.number[id] for id in ids):
        request = instance.requests[number]
        stops = [instance.places[end.stop].id for end in (request.pickup, request.dropoff)]
        time = "" if instance.cordeau_rules else clock_text(60 * request.wanted)
        rows.append([request.id, *stops, time, request.riders, instance.reason(number)])
    write_csv(path, ("id", "from", "to", "time", "riders", "reason"), rows)


def _row(instance: Instance, halt: Halt, place: int) -> list[Any]:
    stop = instance.places[halt.end.stop]
    task: list[Any] = ["return" if place else "leave", "", ""]
    if halt.visit:
        request = instance.requests[halt.visit.request]
        task = ["pickup" if halt.visit.is_pickup else "dropoff", request.id, request.riders]
    times = clock_text(60 * halt.arrival), round(halt.time, 3)
    return [clock_text(60 * halt.time), stop.id, stop.name, *task, halt.load, *times]
