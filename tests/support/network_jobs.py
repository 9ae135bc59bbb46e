"""Jobs on route networks, for tests and benchmarks."""

from distopt.formats.tables import write_csv
from distopt.formats.transit_tables import read_demand, read_links
from distopt.job.loading import load_job
from distopt.search.base import Context


def town_job(folder, links, demand, terminals=None, **keys):
    """Write the tables of a town, given as dictionaries by pair of ids, and return a job on it."""
    tables = {
        "links": (["from", "to", "travel_time"], [(*pair, time) for pair, time in links.items()]),
        "demand": (["from", "to", "demand"], [(*pair, trips) for pair, trips in demand.items()]),
    }
    if terminals is not None:
        ids = dict.fromkeys(id for pair in links for id in pair)
        tables["nodes"] = ["id", "terminal"], [(id, int(id in terminals)) for id in ids]
    for name, (header, rows) in tables.items():
        write_csv(folder / f"{name}.csv", header, rows)
    files = {name: str(folder / f"{name}.csv") for name in tables}
    return {"problem": {"kind": "network", **files, **keys}}


def public_job(data, name, **keys):
    files = {
        key: str(data / "transit-networks" / f"{name}_{key}.txt") for key in ("links", "demand")
    }
    return {"problem": {"kind": "network", **files, **keys}}


def public_town(data, name):
    folder = data / "transit-networks"
    tables = read_links(folder / f"{name}_links.txt"), read_demand(folder / f"{name}_demand.txt")
    return [{(row[0], row[1]): row[2] for row in table} for table in tables]


def problem_of(job):
    return load_job(job, None).load_problem()


def begun_search(problem, algorithm="auto", seed=1):
    kind = problem.searches[algorithm]
    search = kind(problem.space, kind.settings_type(), Context(seed))
    search.begin()
    return search
