"""The table `[sweep]`, and the points that it spans."""

import itertools
import math
import zlib
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from distopt.core.settings import Settings
from distopt.job.factors import Factor, Range, flatten, require_sweepable
from distopt.job.orthogonal_arrays import OrthogonalArray, smallest_array

MOST_POINTS = 100_000
DEFAULTS: dict[str, dict[str, Any]] = {"random": {"samples": 20}, "taguchi": {"response": "best"}}
DESIGN_OF_KEY = {"samples": "random", "response": "taguchi", "confirmation_runs": "taguchi"}


class Sweep(Settings):
    """The design of an experiment over job keys.

    `samples` is the number of random points.

    A Taguchi treatment's `response` is the best or the mean of its runs. The best levels then get
    `confirmation_runs` on fresh seeds, by default as many as each treatment had.
    """

    design: Literal["grid", "random", "taguchi"] = "grid"
    samples: int | None = Field(None, ge=1)
    response: Literal["best", "mean"] | None = None
    confirmation_runs: int | None = Field(None, ge=0, le=100_000)
    factors: dict[str, Factor] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        return DEFAULTS.get(str(keys.get("design")), {}) | dict(keys)

    @field_validator("factors", mode="before")
    @classmethod
    def _dotted_keys(cls, table: Any) -> Any:
        return flatten(table)

    @field_validator("factors")
    @classmethod
    def _keys_can_vary(cls, factors: dict[str, Factor]) -> dict[str, Factor]:
        for key in factors:
            require_sweepable(key)
        return factors

    @model_validator(mode="after")
    def _suits_its_design(self) -> "Sweep":
        for key, design in DESIGN_OF_KEY.items():
            if getattr(self, key) is not None and design != self.design:
                raise ValueError(f'{key} needs design = "{design}"')
        for key, factor in self.factors.items():
            if isinstance(factor, Range) and self.design != "random":
                raise ValueError(f'{key} is a range, which needs design = "random"; or list levels')
        if self.size > MOST_POINTS:
            raise ValueError(f"it has {self.size:,} points, and the limit is {MOST_POINTS:,}")
        return self

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The factors that are lists."""
        return {key: each for key, each in self.factors.items() if isinstance(each, list)}

    @property
    def array(self) -> OrthogonalArray:
        counts = tuple(map(len, self.levels.values()))
        if array := smallest_array(counts):
            return array
        raise ValueError(
            f"no orthogonal array holds {len(counts)} factors of up to {max(counts)} levels; "
            f'use fewer levels, or design = "random"'
        )

    @property
    def size(self) -> int:
        if self.design == "taguchi":
            return self.array.size
        return self.samples or math.prod(map(len, self.levels.values()))

    def points(self, seed: int) -> list[dict[str, Any]]:
        """The value of each factor, point by point."""
        levels = self.levels.values()
        if self.design == "grid":
            rows = list(itertools.product(*levels))
        elif self.design == "taguchi":
            rows = [tuple(map(list.__getitem__, levels, row)) for row in self.array.rows]
        else:
            rows = list(zip(*(self._draws(key, seed) for key in self.factors), strict=True))
        return [dict(zip(self.factors, row, strict=True)) for row in rows]

    def _draws(self, key: str, seed: int) -> list[Any]:
        """Each factor has its own stream, so more samples or factors keep the earlier draws."""
        factor = self.factors[key]
        shares = np.random.default_rng([seed, zlib.crc32(key.encode())]).random(self.size).tolist()
        if isinstance(factor, Range):
            return [factor.at(share) for share in shares]
        return [factor[int(share * len(factor))] for share in shares]
