"""A declared space: real, whole, logarithmic, circular and categorical parameters.

Each parameter maps its values onto the shares from 0 to 1, so a solution is a point of the unit
cube. Moves and models work there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from pydantic import field_serializer, field_validator, model_validator

from distopt.core.arrays import Floats
from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Sense, Solution, canonical_json, json_data
from distopt.core.settings import Settings

SIGNIFICANT_DIGITS = 9
"""Of a real value, counted from the size of its range: finer than any simulation can tell."""

LARGEST_WHOLE = 2**50
"""A share is a float, which cannot tell more whole numbers apart."""

STEP_SIZES = (0.005, 0.4)
"""A move's spread, as a share of the range, is drawn between these: to polish, and to leave."""

NONE_IN_TOML = {"none": True}
"""TOML has no null, so a job file spells the choice `None` like this."""

SHAPES = "a range such as {min = 1, max = 9}, or a list of choices"


class Parameter(Settings):
    """One parameter: the numbers from `min` to `max`, or a list of `choices`.

    Whole ends give whole numbers, and `step` allows only its multiples above `min`. `log` searches
    by ratios. With `circular`, `max` is the same as `min`, as for a signal's offset.

    Python's pair `(0.5, 2.0)` is read as a range, and any list as choices.
    """

    min: int | float | None = None
    max: int | float | None = None
    step: int | float | None = None
    log: bool = False
    circular: bool = False
    choices: list[Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Parameter):
            return value
        if isinstance(value, tuple):
            if len(value) != 2 or not all(map(_is_number, value)):
                raise ValueError(
                    f"a pair is a range of two numbers, not {value!r:.60}; give choices as a list"
                )
            return {"min": value[0], "max": value[1]}
        if isinstance(value, list | range) or np.ndim(value) > 0:
            return {"choices": value}
        raise ValueError(f"expected {SHAPES}, not {value!r:.60}")

    @field_validator("min", "max", "step", mode="before")
    @classmethod
    def _read_number(cls, value: Any) -> Any:
        if value is None:
            return None
        if not (_is_number(value) and abs(value) < 1e300):
            raise ValueError(f"expected a finite number, not {value!r:.60}")
        return json_data(value)

    @field_validator("choices", mode="before")
    @classmethod
    def _read_choices(cls, value: Any) -> Any:
        if value is None:
            return None
        listed = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(listed, str) or not isinstance(listed, Sequence):
            raise ValueError(f"expected a list, not {value!r:.60}")
        if not listed:
            raise ValueError("the list is empty")
        choices = [*map(_plain_choice, listed)]
        seen = set()
        for choice in choices:
            if _spelling(choice) in seen:
                raise ValueError(f"the choice {choice!r:.60} is given twice")
            seen.add(_spelling(choice))
        return choices

    @field_serializer("choices", when_used="json-unless-none")
    def _write_choices(self, choices: list[Any]) -> list[Any]:
        return [NONE_IN_TOML if each is None else each for each in choices]

    @model_validator(mode="after")
    def _spans_something(self) -> "Parameter":
        if self.choices is not None:
            if (self.min, self.max, self.step) != (None,) * 3 or self.log or self.circular:
                raise ValueError("give either choices or a range, not both")
            return self
        if self.min is None or self.max is None:
            raise ValueError(f"expected {SHAPES}")
        if self.min == self.max:
            raise ValueError(f"the range is empty; for a fixed value write [{self.min}]")
        if self.min > self.max:
            raise ValueError(f"the range is inverted: min {self.min} lies above max {self.max}")
        if self.log and self.min <= 0:
            raise ValueError("log = true needs a min above 0")
        if self.log and (self.circular or self.step is not None):
            raise ValueError("log = true goes with neither step nor circular")
        if self.step is not None and not 0 < self.step <= self.max - self.min:
            raise ValueError(f"step must be above 0 and at most {self.max - self.min:g}")
        if self.spacing and (self.max - self.min) / self.spacing > LARGEST_WHOLE:
            raise ValueError("the range has too many steps; write its ends as reals, such as 1.0")
        return self

    @cached_property
    def ends(self) -> tuple[float, float]:
        assert self.min is not None and self.max is not None, "choices have no ends"
        return self.min, self.max

    @cached_property
    def whole(self) -> bool:
        return all(isinstance(each, int) for each in (self.min, self.max, self.step or 1))

    @cached_property
    def spacing(self) -> float:
        """The distance between a range's values, or 0 if they are all the reals."""
        return self.step or int(self.whole)

    @cached_property
    def count(self) -> int:
        """How many values there are, or 0 if they are all the reals of a range."""
        if self.choices is not None:
            return len(self.choices)
        if not self.spacing:
            return 0
        steps = round((self.ends[1] - self.ends[0]) / self.spacing, SIGNIFICANT_DIGITS)
        return math.ceil(steps) if self.circular else math.floor(steps) + 1

    @cached_property
    def ordered(self) -> bool:
        """Whether near shares mean like values. Choices that are all numbers go by their size."""
        return self.choices is None or all(map(_is_number, self.choices))

    @cached_property
    def _levels(self) -> list[Any]:
        return sorted(self.choices or []) if self.ordered else self.choices or []

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {_spelling(level): place for place, level in enumerate(self._levels)}

    def values(self) -> list[Any]:
        """Every value of a parameter that has a `count`."""
        return [*map(self.nth, range(self.count))]

    def nth(self, place: int) -> Any:
        if self.choices:
            return self.choices[place]
        return self._tidy(self.ends[0] + place * self.spacing)

    def at(self, share: float) -> Any:
        """The value that lies this share of the way through the parameter."""
        share = float(share % 1 if self.circular else min(max(share, 0), 1))
        if self.count and not self.log:
            place = min(int(share * self.count), self.count - 1)
            return self._levels[place] if self.choices else self.nth(place)
        low, high = self._reach
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        return self._tidy(value)

    def share_of(self, value: Any) -> float:
        """Where a value lies. One that the parameter cannot take gets the nearest place."""
        if self.choices:
            place = self._places.get(_spelling(value))
            if place is None and self.ordered and _is_number(value):
                place = int(np.abs(np.array(self._levels) - value).argmin())
            return ((place or 0) + 0.5) / self.count
        low, high = self._reach
        if self.log:
            share = math.log(max(value, low) / low) / math.log(high / low)
        elif self.count:
            share = (round((value - low) / self.spacing) + 0.5) / self.count
        else:
            share = (value - low) / (high - low)
        return float(share % 1 if self.circular else min(max(share, 0), 1))

    def read(self, value: Any) -> Any:
        """A user's value in its canonical form. Raises `ValueError`."""
        if self.choices:
            place = self._places.get(_spelling(value))
            if place is None:
                raise ValueError(f"{value!r:.60} is not among {self.choices!r:.200}")
            return self._levels[place]
        low, high = self.ends
        if not _is_number(value) or not low <= value <= high:
            raise ValueError(f"expected a number from {low} to {high}, not {value!r:.60}")
        if self.whole and value != int(value):
            raise ValueError(
                f"expected a whole number, not {value}; for reals write the range's ends as "
                f"{float(low)} and {float(high)}"
            )
        return int(value) if self.whole else float(value)

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """On a log scale a whole number owns the reals that round to it."""
        margin = 0.5 if self.log and self.whole else 0
        return self.ends[0] - margin, self.ends[1] + margin

    def _tidy(self, value: float) -> float:
        low, high = self.ends
        if self.whole:
            return min(max(round(value), low), high)
        size = min(value, high - low) if self.log else min(high - low, self.step or math.inf)
        rounded = round(value, SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(size)))
        return float(min(max(rounded, low), high)) + 0.0


class ParameterSpace:
    """The solutions that give each parameter a value, with the moves that general searches need.

    Every search scores `starts` first, in their order. `stops_early` says that the simulation can
    give up on a plan that is sure to score above a cutoff.

    A subclass may bring what it knows of its problem through `repair` and `neighbour`.
    """

    cutoff_ratio = 2.0
    """`auto` lets a simulation give up above this many times the best objective."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        starts: Sequence[Solution] = (),
        sense: Sense = "min",
        stops_early: bool = False,
    ) -> None:
        if not parameters:
            raise InputError(f"there are no parameters; give each a name and {SHAPES}")
        self.parameters = dict(parameters)
        self.starts = list({canonical_json(start): start for start in starts}.values())
        self.sense = sense
        self.stops_early = stops_early

    def read(self, data: Any) -> Solution:
        """A user's solution in its canonical form. Raises `InputError`."""
        if not isinstance(data, Mapping):
            raise InputError(f"expected a value for each parameter by name, not {data!r:.60}")
        for name in data:
            if name not in self.parameters:
                hint = suggestion(str(name), self.parameters)
                raise InputError(f"there is no parameter {name!r}{hint}")
        solution = {}
        for name, parameter in self.parameters.items():
            if name not in data:
                raise InputError(f"the parameter {name!r} has no value")
            try:
                solution[name] = parameter.read(_plain_choice(data[name]))
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        return solution

    def repair(self, solution: Solution) -> Solution:
        """The solution that stands for this one, where parameters depend on each other."""
        return solution

    def solution_at(self, point: Sequence[float] | Floats) -> Solution:
        pairs = zip(self.parameters.items(), point, strict=True)
        return self.repair({name: parameter.at(share) for (name, parameter), share in pairs})

    def point_of(self, solution: Solution) -> Floats:
        return np.array([each.share_of(solution[name]) for name, each in self.parameters.items()])

    @property
    def size(self) -> int:
        """How many solutions there are, or 0 if a parameter is real."""
        return math.prod(parameter.count for parameter in self.parameters.values())

    def combination(self, number: int) -> Solution:
        """The solution of that number, below `size`. The last parameter changes fastest."""
        values = {}
        for name, parameter in reversed(self.parameters.items()):
            number, place = divmod(number, parameter.count)
            values[name] = parameter.nth(place)
        return self.repair({name: values[name] for name in self.parameters})

    def combinations(self) -> Iterator[Solution]:
        return map(self.combination, range(self.size))

    def random_solution(self, rng: np.random.Generator) -> Solution:
        return self.solution_at(rng.random(len(self.parameters)))

    def neighbour(self, solution: Solution, rng: np.random.Generator) -> Solution:
        """Changes one parameter or a few, by a step of random size."""
        names = [name for name, parameter in self.parameters.items() if parameter.count != 1]
        spread = math.exp(rng.uniform(*np.log(STEP_SIZES)))
        changed = dict(solution)
        for place in rng.permutation(len(names))[: rng.geometric(0.5)]:
            name = names[place]
            changed[name] = _moved(self.parameters[name], solution[name], spread, rng)
        return self.repair(changed)

    def crossover(self, first: Solution, second: Solution, rng: np.random.Generator) -> Solution:
        """Takes each value from either parent, or from the line through both."""
        child = {}
        for name, parameter in self.parameters.items():
            one, other = first[name], second[name]
            child[name] = one if rng.random() < 0.5 else other
            if one != other and parameter.ordered and not parameter.circular and rng.random() < 0.5:
                # Eshelman and Schaffer's blend reaches past the parents, or the spread would die.
                weight = rng.uniform(-0.25, 1.25)
                shares = parameter.share_of(one), parameter.share_of(other)
                child[name] = parameter.at(weight * shares[0] + (1 - weight) * shares[1])
        return self.repair(child)


def require_parameters(space: object, algorithm: str) -> None:
    """Raises `InputError` for a space that has only moves of its own."""
    if not isinstance(space, ParameterSpace):
        raise InputError(
            f"{algorithm} needs declared parameters, and this problem has moves of its own; "
            "use auto, sa, ga, hill-climb, random or nsga2"
        )


def _moved(parameter: Parameter, value: Any, spread: float, rng: np.random.Generator) -> Any:
    """Another value: any other choice, or a normal step that is doubled until it tells."""
    share = parameter.share_of(value)
    if not parameter.ordered:
        return parameter.at((share + rng.integers(1, parameter.count) / parameter.count) % 1)
    step = spread * rng.normal()
    while 0 < abs(step) < 2:
        for moved in (parameter.at(share + step), parameter.at(share - step)):
            if moved != value:
                return moved
        step *= 2
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _spelling(value: Any) -> Any:
    """Equal for 2 and 2.0, but not for 1 and true."""
    return value if _is_number(value) else canonical_json(value)


def _plain_choice(value: Any) -> Any:
    # The function is given a choice as it is stored, so bytes must not turn into a list.
    plain = None if value is None else json_data(value, list | tuple)
    return None if plain == NONE_IN_TOML else plain
