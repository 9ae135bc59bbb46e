"""A dial-a-ride plan in words, and for the exporters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from distopt.core.evaluation import Plan, Solution
from distopt.core.layout import Course, Layout
from distopt.core.wording import plural
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.settings import DialARideSettings
from distopt.problems.dial_a_ride.sumo.street_map import StreetMap
from distopt.problems.dial_a_ride.tours import Tour
from distopt.problems.dial_a_ride.town import Town
from distopt.simulation.streets import Point, Streets

MOST_NAMED = 8
"""Rejected requests named in the summary: about a line of them. rejected.csv has all."""


def overview(instance: Instance, settings: DialARideSettings, has_traffic: bool) -> str:
    counts = {
        "request": len(instance.requests),
        "vehicle": len(instance.vehicles),
        "stop": 0 if instance.cordeau_rules else len(instance.places),
        "fixed line": len(settings.lines),
    }
    parts = [plural(count, noun) for noun, count in counts.items() if count]
    parts += ["Cordeau's rules"] if instance.cordeau_rules else []
    parts += ["with traffic"] if has_traffic else []
    parts += [f"{len(instance.hopeless):,} cannot be served"] if instance.hopeless else []
    return ", ".join(parts)


def rejections(instance: Instance, solution: Solution) -> dict[str, list[str]]:
    """The ids of the rejected requests, by reason."""
    ids = defaultdict(list)
    for id in solution["rejected"]:
        ids[instance.reason(instance.number[id])].append(id)
    return dict(ids)


def describe(instance: Instance, plan: Plan) -> Iterator[str]:
    metrics, total, unit = plan.evaluation.metrics, len(instance.requests), instance.travel.unit
    decimals = 2 if instance.cordeau_rules else 1
    yield (
        f"Serves {metrics['served']:,} of {plural(total, 'request')} with "
        f"{plural(metrics['vehicles'], 'vehicle')}, over {metrics['distance']:,.{decimals}f} {unit}"
    )
    for reason, ids in rejections(instance, plan.solution).items():
        named = ", ".join(ids[:MOST_NAMED]) + (", …" if len(ids) > MOST_NAMED else "")
        yield f"{len(ids):,} rejected, because {reason}: {named}"
    if "mean_wait_minutes" in metrics:
        rejected = plural(metrics["rejected_riders"], "rider")
        yield f"By minibus: {_means(metrics, '')}; {rejected} rejected"
    if "lines_served" in metrics:
        means = f"{_means(metrics, 'lines_')}; " if metrics["lines_served"] else ""
        yield (
            f"By fixed lines: {means}{plural(metrics['lines_rejected_riders'], 'rider')} "
            f"without a journey; buses cover {metrics['lines_distance']:,.1f} {unit}"
        )
    if "replay_mean_late_minutes" in metrics:
        yield (
            f"In SUMO, pick-ups are {metrics['replay_mean_late_minutes']:.1f} minutes late on "
            f"average, and {metrics['replay_max_late_minutes']:.1f} at worst"
        )
    if metrics.get("replay_missed_pickups"):
        yield f"In SUMO, the minibuses miss {plural(metrics['replay_missed_pickups'], 'pick-up')}"


def _means(metrics: Mapping[str, Any], prefix: str) -> str:
    wait, ride = (metrics[f"{prefix}mean_{name}_minutes"] for name in ("wait", "ride"))
    ratio = metrics.get(f"{prefix}mean_ride_ratio")
    compared = f" ({ratio:.2f} times the direct ride)" if ratio else ""
    return f"a mean wait of {wait:.1f} minutes and a ride of {ride:.1f}{compared}"


def layout(instance: Instance, town: Town | None, tours: Sequence[Tour]) -> Layout:
    street_map = town and town.streets
    streets = street_map and Streets(street_map.scenario)
    courses = []
    for tour in tours:
        start, stays = tour.halts[0].time, tour.stays
        stops = [stay[0].end.stop for stay in stays]
        path = street_path(street_map, streets, stops) if street_map and streets else []
        courses.append(
            Course(
                route=str(tour.number),
                places=tuple(instance.places[stop].id for stop in stops),
                arrive_minutes=tuple(stay[0].arrival - start for stay in stays),
                leave_minutes=tuple(stay[-1].departure - start for stay in stays),
                starts_minutes=(start,),
                shape=tuple(filter(None, map(streets.lon_lat, path))) if streets else (),
            )
        )
    if town:
        return Layout(town.places, tuple(courses), scheduled=False, links=town.links)
    places = {place.id: place for place in instance.places}
    links = {
        (instance.places[before.end.stop].id, instance.places[halt.end.stop].id): halt.minutes
        for tour in tours
        for before, halt in pairwise(tour.halts)
    }
    return Layout(places, tuple(courses), scheduled=False, links=links)


def street_path(street_map: StreetMap, streets: Streets, stops: Sequence[int]) -> list[Point]:
    first, last = street_map.stops[stops[0]], street_map.stops[stops[-1]]
    return streets.shape(street_map.legs.route(stops), first.end, last.end)
