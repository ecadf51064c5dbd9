"""A binary heap in an array, so that a search can pause between ticks. Item 0 holds the size."""

import numpy as np

from agv_fbde_mpc.jit import kernel, layout, reserve

HEAP = layout(("key",), ("value", int))


def new_heap(capacity: int, first: int) -> np.ndarray:
    """It holds one value, with a key of 0."""
    heap = reserve((capacity,), HEAP)
    heap["key"][:2], heap["value"][0], heap["value"][1] = 0.0, 1, first
    return heap


@kernel
def push(heap: np.ndarray, key: float, value: int) -> None:
    """Does nothing if the heap is full."""
    i = heap[0].value + 1
    if i == len(heap):
        return
    heap[0].value = i
    while i > 1 and heap[i >> 1].key > key:
        heap[i].key, heap[i].value = heap[i >> 1].key, heap[i >> 1].value
        i >>= 1
    heap[i].key, heap[i].value = key, value


@kernel
def pop(heap: np.ndarray) -> int:
    """The value with the least key."""
    least, size = heap[1].value, heap[0].value - 1
    key, value = heap[size + 1].key, heap[size + 1].value
    heap[0].value, i = size, 1
    while 2 * i <= size:
        child = 2 * i + (heap[2 * i + 1].key < heap[2 * i].key)  # beyond the end lies `key` itself
        if heap[child].key >= key:
            break
        heap[i].key, heap[i].value = heap[child].key, heap[child].value
        i = child
    heap[i].key, heap[i].value = key, value
    return least
