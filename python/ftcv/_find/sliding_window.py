"""A sliding window over a stream."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice


def iterate_with_neighbors[Item](
    items: Iterable[Item], radius: int
) -> Iterator[tuple[list[Item], Item, list[Item]]]:
    """Yield (earlier, item, later), with up to `radius` items on each side, nearest first."""
    stream = iter(items)
    earlier: deque[Item] = deque(maxlen=radius)
    later = deque(islice(stream, radius))
    while later:
        later.extend(islice(stream, 1))
        yield list(earlier), (current := later.popleft()), list(later)
        earlier.appendleft(current)
