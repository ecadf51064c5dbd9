"""A queue of cells by cost, for costs that rise in small steps: a ring of buckets, each a linked list.

It is several times faster than a heap. The order within a bucket is arbitrary, so a cell may have to be taken twice.
"""

import math

import numpy as np
from numba import int64

from agv_fbde_mpc.jit import Record, entry, inlined, layout

BUCKETS = 4096
PER_CELL = 8  # buckets in the cost of crossing a free cell
LINKS_PER_SIDE = 200  # for each cell along the grid's sides, which is ample for a front that marches over it

QUEUE = layout(
    ("density",),  # buckets in a unit of cost
    ("lowest", int),  # the bucket that is being emptied, counted on round the ring
    ("size", int),
    ("used", int),  # links that have ever been
    ("spare", int),  # the first of those that are free again
    ("first", np.int32, BUCKETS),
)
LINK = layout(("cost",), ("i", int), ("j", int), ("next", int))  # link 0 stands for none


def new_queue(cell: float, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    queue = np.zeros(1, QUEUE)
    queue["density"] = PER_CELL / cell
    return queue, np.empty(LINKS_PER_SIDE * sum(grid.shape), LINK)


def settled_cost(queue: np.ndarray) -> float:
    """All that is still to be taken costs at least this."""
    return float(queue["lowest"][0] / queue["density"][0]) if queue["size"][0] else math.inf


@entry(QUEUE, LINK, int64, int64)
def begin_at(queues: np.ndarray, links: np.ndarray, i: int, j: int) -> None:
    put(queues[0], links, 0.0, i, j)


@inlined
def put(queue: Record, links: np.ndarray, cost: float, i: int, j: int) -> None:
    """Does nothing if the queue is full."""
    n = queue.spare
    if n:
        queue.spare = links[n].next
    elif queue.used + 1 < len(links):
        n = queue.used = queue.used + 1
    else:
        return
    bucket = max(int(cost * queue.density), queue.lowest) % BUCKETS
    links[n].cost, links[n].i, links[n].j, links[n].next = cost, i, j, queue.first[bucket]
    queue.first[bucket], queue.size = n, queue.size + 1


@inlined
def take(queue: Record, links: np.ndarray) -> tuple[float, int, int]:
    while not queue.first[queue.lowest % BUCKETS]:
        queue.lowest += 1
    n = queue.first[queue.lowest % BUCKETS]
    queue.first[queue.lowest % BUCKETS], links[n].next, queue.spare = links[n].next, queue.spare, n
    queue.size -= 1
    return links[n].cost, links[n].i, links[n].j
