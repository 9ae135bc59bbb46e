"""The day of a GTFS feed, with a plan's vehicle blocks as its `block_id`."""

from pathlib import Path

from distopt.core.errors import InputError
from distopt.core.evaluation import Solution
from distopt.exchange.exporting.gtfs import Publisher, stored_day, write_files
from distopt.formats.gtfs_writing import feed_files
from distopt.formats.text import read_bytes


def write_blocks_feed(feed: Path, solution: Solution, path: Path, publisher: Publisher) -> None:
    """A block's id is its vehicle's number in duties.csv. Trips of no block keep a blank.

    Raises `InputError`.
    """
    day, shapes = stored_day(read_bytes(feed))
    routes = enumerate(solution["routes"], start=1)
    blocks = {id: str(number) for number, route in routes for id in route["trips"]}
    if unknown := blocks.keys() - {trip.id for trip in day.trips}:
        raise InputError(
            f"the job's feed lacks {len(unknown):,} of its trips, such as {min(unknown)!r}, "
            "so the blocks cannot be written into it"
        )
    write_files(feed_files(publisher.sign(day), shapes, blocks=blocks), path)
