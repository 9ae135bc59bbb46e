"""The search space of a fleet: all that its searches and its prover know of the problem."""

from functools import cached_property

from distopt.problems.fleet.instance import Instance, read_instance
from distopt.problems.fleet.kernels.moves import Neighbours
from distopt.problems.fleet.neighbours import find_neighbours
from distopt.problems.fleet.proof.network import Network, build_network
from distopt.problems.fleet.settings import FleetSettings, Generate


class FleetSpace:
    """An instance, with its time-space network and neighbour lists, each built on first use."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    @classmethod
    def sample(cls) -> "FleetSpace":
        """A small space, to compile the kernels on."""
        return cls(read_instance(FleetSettings(generate=Generate(trips=10), battery=60)))

    @cached_property
    def network(self) -> Network:
        return build_network(self.instance)

    @cached_property
    def neighbours(self) -> Neighbours:
        return find_neighbours(self.instance)
