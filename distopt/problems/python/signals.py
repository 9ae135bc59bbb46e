"""Tunes the green times and offsets of the signals along an avenue, in SUMO."""

from pathlib import Path

import distopt

HERE = Path(__file__).parent
SCENARIO = distopt.Scenario(HERE / "avenue.net.xml", traffic=[HERE / "traffic.rou.xml"], end=1500)


def programs(x: dict[str, int]) -> str:
    """A state has a letter for each turn: three each from the north, east, south and west."""
    logics = "".join(
        f'<tlLogic id="{s}" type="static" programID="tuned" offset="{x[f"offset_{s}"]}">'
        f'<phase duration="{x[f"green_{s}"]}" state="rrrGGgrrrGGg"/>'
        '<phase duration="3" state="rrryyyrrryyy"/>'
        f'<phase duration="{64 - x[f"green_{s}"]}" state="GGgrrrGGgrrr"/>'
        '<phase duration="3" state="yyyrrryyyrrr"/></tlLogic>'
        for s in "ABC"
    )
    return f"<additional>{logics}</additional>"


def delay(x: dict[str, int]) -> float:
    trips = SCENARIO.simulate(additional=programs(x))
    return sum(trip.lost_seconds + trip.depart_delay for trip in trips) / len(trips)


def write(x: dict[str, int], folder: Path) -> None:
    SCENARIO.write(folder / "sumo", additional=programs(x))


if __name__ == "__main__":
    space = {f"green_{s}": (10, 54) for s in "ABC"} | {f"offset_{s}": (0, 69) for s in "ABC"}
    result = distopt.minimize(delay, space, evaluations=60)
    print(result.objective, result.solution)
