"""What the searches know of a route network problem."""

from functools import cached_property

import numpy as np

from distopt.problems.network.instance import Route
from distopt.problems.network.model import Model
from distopt.problems.network.objective import Objective
from distopt.problems.network.start import adapted_routes


class NetworkSpace:
    """The route sets of one instance: their rules, their objective and the kernels' model of both.

    `present` is today's network, or empty if the job gives none.
    """

    def __init__(self, objective: Objective, present: list[Route]) -> None:
        self.objective, self.rules = objective, objective.rules
        self._present = present

    @cached_property
    def model(self) -> Model:
        return Model(self.objective.settings, self.rules, self.objective)

    @cached_property
    def starting_routes(self) -> list[Route]:
        """As much of today's network as the rules allow, without the fixed routes."""
        return adapted_routes(self.rules, self._present)

    @cached_property
    def counts_exactly(self) -> bool:
        """Whether the kernels' ticks and weights hold this instance without any rounding."""
        network = self.rules.network
        units = np.array(list(network.links.values())) * self.model.time_scale.per_minute
        return bool(
            network.links == network.mean_links
            and np.allclose(units, units.round(), rtol=1e-12, atol=0)
            and self.model.prices.weights[network.demand > 0].all()
        )
