import gzip
import json
import re
import shlex
from pathlib import Path

import gtfs_guru

from support.commands import distopt_command
from support.exchange_data import osm_town, write_feed

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_commands_of_the_tutorial(tmp_path):
    (tmp_path / "town.osm.gz").write_bytes(gzip.compress(osm_town()))
    write_feed(tmp_path / "feed.zip")
    for block in re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        for program, *arguments in map(shlex.split, block.splitlines()):
            assert program == "distopt"
            distopt_command(*arguments, cwd=tmp_path)
    assert gtfs_guru.validate(str(tmp_path / "line.zip")).errors() == []
    for name in ("line/report.html", "line.geojson", "line-sumo/best.sumocfg", "network.geojson"):
        assert (tmp_path / name).stat().st_size
    result = json.loads((tmp_path / "network" / "result.json").read_text("utf-8"))
    assert result["best"]["objective"] <= result["present"]["objective"]
    assert "gravity estimate" in (tmp_path / "network" / "report.html").read_text("utf-8")
