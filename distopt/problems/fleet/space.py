"""The search space of a fleet: all that its searches and its prover know of the problem."""

from functools import cached_property

from distopt.problems.fleet.flows.graph import Graph, build_graph
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.moves import Neighbours
from distopt.problems.fleet.model import Schedule
from distopt.problems.fleet.neighbours import find_neighbours
from distopt.problems.fleet.proof.network import Network, build_network
from distopt.problems.fleet.reading import read_instance
from distopt.problems.fleet.settings import FleetSettings, Generate


class FleetSpace:
    """An instance, with its time-space networks and neighbour lists, each built on first use.

    `present` has the routes and depots of today's plan, if the job gives one that keeps its times.
    """

    def __init__(self, instance: Instance, present: Schedule | None = None) -> None:
        self.instance, self.present = instance, present

    @classmethod
    def sample(cls, same_depot: bool = False) -> "FleetSpace":
        """A small space, to compile the kernels on."""
        settings = FleetSettings(generate=Generate(trips=10), battery=60, same_depot=same_depot)
        return cls(read_instance(settings))

    @cached_property
    def network(self) -> Network:
        return build_network(self.instance)

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self.instance)

    @cached_property
    def neighbours(self) -> Neighbours:
        return find_neighbours(self.instance)
