"""A binary min-heap of (priority, item) pairs, each packed in one integer, on a caller's array."""

from structride.kernels.arrays import Ints
from structride.kernels.compiling import inner


@inner
def entry(priority: int, item: int) -> int:
    """Pack a pair. Equal priorities order by item, which keeps every search repeatable."""
    return (priority << 32) | item


@inner
def priority_of(packed: int) -> int:
    return packed >> 32


@inner
def item_of(packed: int) -> int:
    return packed & 0xFFFFFFFF


@inner
def push(heap: Ints, size: int, packed: int) -> None:
    """Add to a heap that holds `size` entries."""
    place = size
    while place > 0 and heap[(place - 1) >> 1] > packed:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = packed


@inner
def pop(heap: Ints, size: int) -> int:
    """Take the least from a heap that holds `size` entries."""
    least: int = heap[0]
    last = heap[size - 1]
    place, child = 0, 1
    while child < size - 1:
        if child + 2 < size and heap[child + 1] < heap[child]:
            child += 1
        if last <= heap[child]:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = last
    return least
