"""The table `[sweep]`, and the points that it spans."""

import itertools
from typing import Any, Literal

from pydantic import Field

from distopt.core.settings import Settings


class Sweep(Settings):
    design: Literal["grid"] = "grid"
    factors: dict[str, list[Any]] = Field(min_length=1)

    def points(self, seed: int) -> list[dict[str, Any]]:
        """The value of each factor, point by point."""
        combinations = itertools.product(*self.factors.values())
        return [dict(zip(self.factors, levels, strict=True)) for levels in combinations]
