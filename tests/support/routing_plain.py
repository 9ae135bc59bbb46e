"""A plain router that tries every trip, and small feeds to try it on."""

import math

from support.exchange_data import write_feed

METRES_A_DEGREE = 6_371_000 * math.pi / 180


def plain_minutes(spots, trips, origin, destination, start):
    """`spots` are in metres on a plane. A trip is a list of (stop, arrive, leave, on, off)."""

    def walk(one, other, most):
        metres = math.dist(spots[one], spots[other])
        return metres / 80 if metres <= most else math.inf

    best = min(walk(origin, destination, math.inf), 180)
    ready = {stop: start + walk(origin, stop, 800) for stop in spots}
    for changes in range(4):
        arrivals = {
            (there, arrive)
            for trip in trips
            for place, (here, _, leave, on, _) in enumerate(trip)
            if on and ready[here] <= leave + 1e-6
            for there, arrive, _, _, off in trip[place + 1 :]
            if off
        }
        for stop, time in arrivals:
            best = min(best, time + walk(stop, destination, 800) - start + 5 * changes)
        ready = {
            stop: min((t + max(1, walk(at, stop, 400)) for at, t in arrivals), default=math.inf)
            for stop in spots
        }
    return best


def random_town(generator, stops=14):
    """Stops in clusters, and trips that loop, dwell, overtake and refuse passengers."""
    centres = [(generator.uniform(0, 14000), generator.uniform(0, 4000)) for _ in range(stops // 2)]
    spots = {
        f"s{n}": tuple(x + generator.uniform(-400, 400) for x in centres[n % len(centres)])
        for n in range(stops)
    }
    trips = []
    for _ in range(stops):
        course = generator.choices(list(spots), k=generator.randint(2, 4))
        rules = [(generator.random() > 0.1, generator.random() > 0.1) for _ in course]
        for _ in range(generator.randint(1, 7)):
            time, trip = generator.randint(530, 680), []
            for stop, rule in zip(course, rules, strict=True):
                trip.append((stop, time, time := time + generator.choice([0, 0, 2]), *rule))
                time += generator.randint(0, 14)
            trips.append(trip)
    return spots, trips


def shuttle(stops, starts, minutes=10):
    """Trips along the stops and back, which take `minutes` from each to the next."""
    return [
        [(stop, *[start + minutes * place] * 2, True, True) for place, stop in enumerate(course)]
        for start in starts
        for course in (stops, stops[::-1])
    ]


def town_feed(path, spots, trips, days=("20250106", "20250110"), kind=3):
    """On the equator, where a degree is as long each way. Trips of one course are one route."""

    def clock(minutes):
        return f"{minutes // 60:02}:{minutes % 60:02}:00"

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    names = ["-".join(min(x := [call[0] for call in trip], x[::-1])) for trip in trips]
    tables = {
        "stops.txt": table(
            "stop_id,stop_name,stop_lon,stop_lat",
            [
                (id, f"Stop {id}", f"{9 + x / METRES_A_DEGREE:.12f}", f"{y / METRES_A_DEGREE:.12f}")
                for id, (x, y) in spots.items()
            ],
        ),
        "routes.txt": table(
            "route_id,route_short_name,route_type", [(x, x, kind) for x in dict.fromkeys(names)]
        ),
        "trips.txt": table(
            "route_id,service_id,trip_id", [(x, "all", n) for n, x in enumerate(names)]
        ),
        "stop_times.txt": table(
            "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type",
            [
                (n, place, stop, clock(arrive), clock(leave), int(not on), int(not off))
                for n, trip in enumerate(trips)
                for place, (stop, arrive, leave, on, off) in enumerate(trip)
            ],
        ),
        "calendar.txt": table(
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            [("all", *"1111111", *days)],
        ),
    }
    return write_feed(path, tables)
