"""A network job on synthetic maps, from the file to the allocation and every bridge's detour."""

import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import osmium

from benchmarks import Options, Row, peak_megabytes
from spanplan.core.common.context import Context
from spanplan.core.jobs import parse_job, run_job

_SIDES = (60, 230, 725)  # to warm up; a hundred thousand segments; a million
_RIVERS, _CROSSINGS = 20, 25  # blocks between them
_FORMATS = {"PBF": "osm.pbf", "XML": "osm", "GeoJSON": "geojson"}


def _position(node: int, side: int) -> list[float]:
    return [round(-77 + node % side / 1000, 3), round(40 + node // side / 1000, 3)]


def _ways(side: int) -> Iterator[tuple[int, int, dict[str, str]]]:
    """A grid of streets, some one-way, cut by rivers. Each segment is a way of its own, which is the worst case."""
    for node in range(side * side):
        row, column = divmod(node, side)
        is_river = column % _RIVERS == _RIVERS // 2
        if column < side - 1 and not (is_river and row % _CROSSINGS):
            yield node, node + 1, {"highway": "primary", "bridge": "yes"} if is_river else {"highway": "residential"}
        if row < side - 1:
            oneway = {3: "yes", 6: "-1"}.get(column % 10, "no")
            yield node, node + side, {"highway": "residential", "name": f"Avenue {column}", "oneway": oneway}


def write_maps(folder: Path, side: int) -> None:
    with (folder / f"{side}.osm").open("w") as xml, (folder / f"{side}.geojson").open("w") as geojson:
        xml.write('<osm version="0.6">\n')
        for node in range(side * side):
            xml.write('<node id="{}" lon="{}" lat="{}"/>\n'.format(node + 1, *_position(node, side)))
        geojson.write('{"type": "FeatureCollection", "features": [')
        for number, (start, end, tags) in enumerate(_ways(side), 1):
            marks = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
            xml.write(f'<way id="{number}"><nd ref="{start + 1}"/><nd ref="{end + 1}"/>{marks}</way>\n')
            line = {"type": "LineString", "coordinates": [_position(start, side), _position(end, side)]}
            geojson.write("," * (number > 1) + json.dumps({"type": "Feature", "properties": tags, "geometry": line}))
        xml.write("</osm>\n")
        geojson.write("]}")
    with osmium.SimpleWriter(str(folder / f"{side}.osm.pbf")) as writer:
        osmium.apply(str(folder / f"{side}.osm"), writer)


def _run(folder: Path, suffix: str) -> tuple[list[float], float, int]:
    """Seconds of processor time for each segment of each map, the peak memory, and the last map's segments."""
    interventions = [{"id": "none", "cost": 0, "pf": 0.5}, {"id": "repair", "cost": 1, "pf": 0.01}]
    each = []
    for side in _SIDES:
        ends = {"source": _position(0, side), "destination": _position(side * side - 1, side)}
        network = {"roads": {"path": f"{side}.{suffix}"}} | ends
        data = {"network": network, "default_bridge": {"interventions": interventions}, "budget": 10}
        start = process_time()
        segments = run_job(parse_job({"kind": "network", "input": data}), Context(folder=folder)).roads.segments
        each.append((process_time() - start) / segments)
    return each, peak_megabytes(), segments


def measure(options: Options) -> list[Row]:
    rows = []
    with TemporaryDirectory() as folder:
        for side in _SIDES:
            write_maps(Path(folder), side)
        for name, suffix in _FORMATS.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                (_, small, large), megabytes, segments = pool.submit(_run, Path(folder), suffix).result()
            measured = f"{large / small:.2f} times the time for each ({large * segments:.0f} s); {megabytes:.0f} MB"
            met = large < 1.5 * small and megabytes < 2000
            rows.append(Row(f"{segments:,} segments as {name}", "A tenth of them", measured, "1.5 times; 2 GB", met))
    return rows
