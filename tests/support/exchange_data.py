"""A made-up town as an OpenStreetMap extract, and a small GTFS feed."""

import csv
import zipfile
from itertools import product

from distopt.simulation.xml import XmlFile, element

BLOCKS = 4


def corner(column, row):
    return 100 + 10 * column + row


def osm_town():
    """A grid of streets, six good stops, three that buses cannot use, homes and a school."""

    def node(id, east, north, **tags):
        spot = dict(lon=f"{9 + 0.004 * east:.7f}", lat=f"{50 + 0.0025 * north:.7f}")
        return element("node", *map(tag, tags.items()), id=id, version=1, **spot)

    def way(id, nodes, **tags):
        members = [element("nd", ref=each) for each in nodes]
        return element("way", *members, *map(tag, tags.items()), id=id, version=1)

    def tag(pair):
        return element("tag", k=pair[0], v=pair[1])

    on_road = dict(public_transport="stop_position", bus="yes")
    nodes = [node(corner(*at), *at) for at in product(range(BLOCKS), repeat=2)]
    nodes += [
        node(200, 0.5, 0, name="Markt & <Rathaus>", **on_road),
        node(201, 2.5, 3, name="=Schule", **on_road),
        *(node(210 + n, 1.5, n - 0.03, name=f"Süd {n}", highway="bus_stop") for n in range(4)),
        node(300, 3.5, 0, name="Cul-de-sac", **on_road),
        node(301, 4, 0),
        node(302, -0.5, 3, name="Source", **on_road),
        node(303, -1, 3),
        node(304, 1, 6, name="Meadow", highway="bus_stop"),
        node(400, 1, 1.2, name="Gridley", place="town"),
    ]
    rows = [[corner(column, row) for column in range(BLOCKS)] for row in range(BLOCKS)]
    columns = [list(column) for column in zip(*rows, strict=True)]
    rows[0].insert(1, 200)
    rows[3].insert(3, 201)
    ways = [way(n, ids, highway="secondary") for n, ids in enumerate(rows + columns, start=1)]
    ways.append(way(20, [corner(3, 0), 300, 301], highway="secondary", oneway="yes"))
    ways.append(way(21, [303, 302, corner(0, 3)], highway="secondary", oneway="yes"))
    for home in range(12):
        ids, east, north = (
            range(500 + 4 * home, 504 + 4 * home),
            0.1 + home % 3 * 0.3,
            home // 3 * 0.15,
        )
        offsets = [(0, 0.05), (0.25, 0.05), (0.25, 0.15), (0, 0.15)]
        nodes += [node(id, east + x, north + y) for id, (x, y) in zip(ids, offsets, strict=True)]
        ways.append(
            way(30 + home, [*ids, ids[0]], building="apartments", **{"building:levels": 10})
        )
    nodes.append(node(600, 2.6, 2.9, amenity="school"))
    calls = [element("member", type="node", ref=id, role="stop") for id in (200, 201)]
    calls += [element("member", type="way", ref=id, role="") for id in (1, 7, 4)]
    tags = dict(type="route", route="bus", ref="7", name="Bus 7")
    route = element("relation", *calls, *map(tag, tags.items()), id=1, version=1)
    content = XmlFile.of("town.osm", "osm", [*nodes, *ways, route]).content
    return content.replace(b"<osm>", b'<osm version="0.6">')


def gtfs_tables():
    """Route 1 runs A-B-C on both sides of a street, and route 2 from station C to D at night."""
    return {
        "stops.txt": """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
007,Alder,50.0,9.0,0,
B1,Birch,50.0,9.01,0,
B2,Birch opposite,50.0002,9.01,0,
C,Central,50.0,9.04,1,
C1,Central 1,50.0,9.04,0,C
C2,Central 2,50.003,9.04,0,C
door,Entrance,,,3,C
NA,=Dale,50.02,9.04,0,
F,Ferry pier,50.03,9.04,0,
""",
        "routes.txt": "route_id,route_short_name,route_type\nr1,1,3\nr2,2,704\nr3,F,4\n",
        "trips.txt": """route_id,service_id,trip_id
r1,week,out
r1,week,back
r2,week,night
r2,sunday,rest
r3,week,boat
""",
        "stop_times.txt": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
out,7:00:00,7:00:00,007,1
out,07:08:00,07:08:00,C1,10
out,,,B1,9
back,08:00:00,08:00:00,C1,1
back,08:06:00,08:06:00,B2,2
back,08:08:00,08:08:00,007,3
night,23:55:00,23:55:00,C2,1
night,24:05:00,24:05:00,NA,2
rest,10:00:00,10:00:00,C2,1
rest,10:07:00,10:07:00,NA,2
boat,10:00:00,10:00:00,NA,1
boat,10:30:00,10:30:00,F,2
""",
        "calendar.txt": (
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
            "start_date,end_date\n"
            "week,1,1,1,1,1,0,0,20250106,20251231\nsunday,0,0,0,0,0,0,1,20250106,20251231\n"
        ),
        "calendar_dates.txt": "service_id,date,exception_type\nweek,20250106,2\n",
        "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nout,07:00:00,08:00:00,1200\n",
    }


def write_feed(path, tables=None, inside="", encoding="utf-8"):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (tables or gtfs_tables()).items():
            archive.writestr(inside + name, text.encode(encoding))
    return path


def records(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
