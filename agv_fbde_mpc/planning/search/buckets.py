"""A queue of cells by cost, for costs that rise in small steps: a ring of buckets, each a linked list.

It is several times faster than a heap. The order within a bucket is arbitrary, so a cell may have to be taken twice.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import int64

from agv_fbde_mpc.jit import entry, inlined, layout, reserve

BUCKETS = 4096
PER_CELL = 8  # buckets in the cost of crossing a free cell
LINKS_PER_SIDE = 200  # for each cell along the grid's sides, which is ample for a front that marches over it

RING = layout(
    ("density",),  # buckets in a unit of cost
    ("lowest", int),  # the bucket that is being emptied, counted on round the ring
    ("size", int),
    ("used", int),  # links that have ever been in use
    ("spare", int),  # the first of those that are free again
    ("first", np.int32, BUCKETS),
)
LINK = layout(("cost",), ("i", int), ("j", int), ("next", int))  # link 0 stands for none


class BucketQueue(NamedTuple):
    ring: Annotated[np.ndarray, RING]  # one record
    links: Annotated[np.ndarray, LINK]

    @property
    def is_empty(self) -> bool:
        return not self.ring["size"].item()

    @property
    def settled_cost(self) -> float:
        """All that is still to be taken costs at least this."""
        return math.inf if self.is_empty else float(self.ring["lowest"][0] / self.ring["density"][0])


def new_queue(cell: float, layers: np.ndarray) -> BucketQueue:
    ring = np.zeros(1, RING)
    ring["density"] = PER_CELL / cell
    return BucketQueue(ring, reserve((LINKS_PER_SIDE * sum(layers.shape),), LINK))


@entry(BucketQueue, int64, int64)
def begin_at(queue: BucketQueue, i: int, j: int) -> None:
    put(queue, 0.0, i, j)


@inlined
def put(queue: BucketQueue, cost: float, i: int, j: int) -> None:
    """Does nothing if the queue is full."""
    ring, links = queue.ring[0], queue.links
    n = ring.spare
    if n:
        ring.spare = links[n].next
    elif ring.used + 1 < len(links):
        n = ring.used = ring.used + 1
    else:
        return
    bucket = max(int(cost * ring.density), ring.lowest) % BUCKETS
    links[n].cost, links[n].i, links[n].j, links[n].next = cost, i, j, ring.first[bucket]
    ring.first[bucket], ring.size = n, ring.size + 1


@inlined
def take(queue: BucketQueue) -> tuple[float, int, int]:
    """The cost and the cell's i and j, from the cheapest bucket."""
    ring, links = queue.ring[0], queue.links
    while not ring.first[ring.lowest % BUCKETS]:
        ring.lowest += 1
    n = ring.first[ring.lowest % BUCKETS]
    ring.first[ring.lowest % BUCKETS], links[n].next, ring.spare = links[n].next, ring.spare, n
    ring.size -= 1
    return links[n].cost, links[n].i, links[n].j
