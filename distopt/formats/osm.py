"""OpenStreetMap extracts, as XML, compressed XML or PBF."""

import bz2
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.formats.archives import GZIP_MARK, require_size, unpacked_pieces
from distopt.formats.osm_buildings import Site, sites_in

MOST_XML_BYTES = 2**31
MOST_PBF_BYTES = 2**28
PBF_MARK = b"OSMHeader"
STOP_TAGS = (("highway", "bus_stop"), ("bus", "yes"))
SETTLEMENTS = ("city", "town", "village", "suburb")


class Landmarks(NamedTuple):
    """What an extract holds besides its streets."""

    bus_stops: list[Place]
    settlements: list[Place]


def write_plain_xml(source: Path, target: Path) -> None:
    """The extract in the one form that netconvert always reads. Raises `InputError`."""
    try:
        with source.open("rb") as file:
            start = file.peek(64)[:64]
            if PBF_MARK in start:
                require_size(source.stat().st_size, MOST_PBF_BYTES, source, "holds")
                return _write_streets_of_pbf(source, target)
            require_size(source.stat().st_size, MOST_XML_BYTES, source, "holds")
            with target.open("wb") as plain:
                plain.writelines(unpacked_pieces(_unpacking(file, start), MOST_XML_BYTES, source))
    except OSError as error:
        raise InputError(f"{source}: {(error.strerror or str(error)).lower()}") from None


def read_landmarks(xml: Path, source: Path) -> Landmarks:
    """Reads the whole file, so any fault in it shows here. Errors name `source`."""
    import osmium

    tags = [*STOP_TAGS, *(("place", kind) for kind in SETTLEMENTS)]
    found = Landmarks([], [])
    with _faults_of(source):
        nodes = osmium.FileProcessor(xml, osmium.osm.NODE)
        for node in nodes.with_filter(osmium.filter.TagFilter(*tags)):
            assert isinstance(node, osmium.osm.Node), "only nodes are read"
            place = Place(str(node.id), node.tags.get("name") or "", (node.lon, node.lat))
            role = node.tags.get("public_transport")
            if node.tags.get("highway") == "bus_stop" or role in ("platform", "stop_position"):
                found.bus_stops.append(place)
            elif node.tags.get("place") in SETTLEMENTS:
                found.settlements.append(place)
    return found


def read_sites(xml: Path, source: Path) -> list[Site]:
    """The buildings and amenities. Those of a PBF are not in its `xml`, and come from `source`."""
    import osmium

    with source.open("rb") as file:
        is_pbf = PBF_MARK in file.read(64)
    with _faults_of(source):
        return list(sites_in(osmium.io.File(str(source), "pbf") if is_pbf else xml))


def _unpacking(file: io.BufferedReader, start: bytes) -> io.BufferedIOBase:
    if start.startswith(GZIP_MARK):
        return gzip.GzipFile(fileobj=file)
    return bz2.BZ2File(file) if start.startswith(b"BZh") else file


def _write_streets_of_pbf(source: Path, target: Path) -> None:
    """Buildings and land are most of an extract, and as XML they would be twenty times as large."""
    import osmium

    packed = osmium.io.File(str(source), "pbf")
    keys = osmium.filter.KeyFilter("highway", "public_transport", "restriction", "route", "place")
    with _faults_of(source), osmium.BackReferenceWriter(target, packed, remove_tags=False) as out:
        for each in osmium.FileProcessor(packed).with_filter(keys):
            is_relation = isinstance(each, osmium.osm.Relation)
            if not is_relation or each.tags.get("route", "bus") in ("bus", "trolleybus"):
                out.add(each)


@contextmanager
def _faults_of(source: Path) -> Iterator[None]:
    import osmium

    try:
        yield
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{source}: not an OpenStreetMap extract: {error}") from None
