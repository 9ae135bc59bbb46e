"""AequilibraE's optimal strategies, on the graph that means what `service` means."""

import numpy as np
import pandas as pd

AT_ONCE = 1e20


class Peer:
    """Each node has four vertices: trips start, wait, alight and end there. Each call has one."""

    def __init__(self, city, lines):
        from aequilibrae.paths.public_transport import HyperpathGenerating

        size, walks, edges = city.size, city.walks, []
        start, end, wait, alight = (kind * size for kind in range(4))
        for node in range(size):
            for walk in range(walks.first[node], walks.first[node + 1]):
                near, minutes = int(walks.node[walk]), float(walks.minutes[walk])
                edges.append((start + node, wait + near, minutes, AT_ONCE, "walk"))
                edges.append((alight + node, end + near, minutes, AT_ONCE, "walk"))
                if walk < walks.short_end[node]:
                    change = minutes + city.settings.transfer_minutes
                    edges.append((alight + node, wait + near, change, AT_ONCE, "transfer"))
        call = 4 * size
        for line in lines:
            for place, minutes in enumerate(np.diff(line.minutes)):
                # AequilibraE waits a whole headway, and a passenger here waits half.
                edges.append((wait + line.stops[place], call, 0, 2 / line.headway, "board"))
                edges.append((call, call + 1, minutes, AT_ONCE, "ride"))
                edges.append((call + 1, alight + line.stops[place + 1], 0, AT_ONCE, "alight"))
                call += 1
            call += 1
        self.edges = pd.DataFrame(edges, columns=["tail", "head", "trav_time", "freq", "kind"])
        self._demand, nodes = city.network.demand, np.arange(size)
        self._model = HyperpathGenerating(
            self.edges,
            skim_cols=["trav_time"],
            o_vert_ids=nodes + start,
            d_vert_ids=nodes + end,
            nodes_to_indices=np.arange(call),
        )

    def assign(self):
        """The expected minutes between all nodes. It also sets the edges' `volume`."""
        origins, destinations = np.nonzero(self._demand)
        trips = self._demand[origins, destinations]
        self._model.assign(origins, destinations + len(self._demand), trips, threads=1)
        self.edges["volume"] = self._model._edges["volume"].to_numpy()
        return self._model.skim_matrix.matrices[:, :, 0]
