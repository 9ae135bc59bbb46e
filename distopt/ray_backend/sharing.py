"""A job's part of a cluster that other jobs use too, and that may be able to grow."""

import secrets
import time
from collections.abc import Mapping
from typing import Any

import ray

NAMESPACE = "distopt-jobs"
UNANNOUNCED_SECONDS = 3.0
"""A job that ends sooner is not worth a process of its own, nor a new node."""
TURN_SECONDS = 30
"""With more jobs than cores, they take turns this long. Starting a simulator takes a second."""
FEWEST_TO_ASK = 16
"""A job asks for as many more cores as the cluster has, and a small cluster for this many."""


@ray.remote(num_cpus=0)
class Announcement:
    """An actor that does nothing. Its name tells other jobs of ours, and it ends with our job."""


@ray.remote(num_cpus=1, max_retries=0)
def await_new_node() -> None:
    """An autoscaler adds nodes for tasks that wait, and this one waits for a node to be added."""


class ClusterShare:
    """The cores that one job may take, by max-min fairness among distopt's jobs on the cluster.

    `workers` is the most that the job wants.
    """

    def __init__(self, workers: int | None) -> None:
        self._workers = workers
        self._name = f"{time.time():.0f}-{secrets.token_hex(4)}/{workers or 0}"
        self._opened = time.monotonic()
        self._announcement: Any = None
        self._requests: list[Any] = []
        self._nodes: list[str] = []

    def census(self, usable: int) -> int:
        """The job's cores now. If it has work for more, `usable` in all, it asks for them."""
        nodes = [node for node in ray.nodes() if node["Alive"]]
        cores = int(sum(node["Resources"].get("CPU", 0) for node in nodes))
        actors: Any = ray.util.list_named_actors(all_namespaces=True)
        names = {actor["name"] for actor in actors if actor["namespace"] == NAMESPACE}
        wishes = {name: int(name.rpartition("/")[2]) or cores for name in {*names, self._name}}
        share = fair_shares(cores, wishes, int(time.time() / TURN_SECONDS))[self._name]
        if time.monotonic() - self._opened > UNANNOUNCED_SECONDS:
            self._announce()
            lacking = min(usable, self._workers or usable) - share
            most = max(cores, FEWEST_TO_ASK)
            self._request(max(0, min(lacking, most)), sorted(node["NodeID"] for node in nodes))
        return share

    def close(self) -> None:
        self._request(0, [])
        if self._announcement:
            ray.kill(self._announcement)

    def _announce(self) -> None:
        if self._announcement is None:
            actor: Any = Announcement
            self._announcement = actor.options(name=self._name, namespace=NAMESPACE).remote()

    def _request(self, count: int, nodes: list[str]) -> None:
        """Ray's `request_resources` would replace other users' requests, and outlast our job."""
        # Ray lowers the demand only once all these tasks are cancelled. The next census asks anew.
        if self._requests and (nodes != self._nodes or count <= len(self._requests) / 2):
            while self._requests:
                ray.cancel(self._requests.pop())
            return
        self._nodes = nodes
        elsewhere = {"ray.io/node-id": f"!in({','.join(nodes)})"}
        while len(self._requests) < count:
            self._requests.append(await_new_node.options(label_selector=elsewhere).remote())


def fair_shares(cores: int, wishes: Mapping[str, int], turn: int) -> dict[str, int]:
    """Deal out the cores one at a time. Who is first changes by turns only if some get none."""
    names = sorted(wishes)
    if len(names) > cores:
        names = names[turn % len(names) :] + names[: turn % len(names)]
    shares = dict.fromkeys(names, 0)
    while cores and (wanting := [name for name in names if shares[name] < wishes[name]]):
        for name in wanting[:cores]:
            shares[name] += 1
            cores -= 1
    return shares
