"""Cutting a job into pieces that keep its memory bounded."""

# Numbers in one working array: 8 MB, against which the cost of a Python call is nothing.
WORKING_ELEMENTS = 1_000_000


def chunk_length(cost: float, budget: int = WORKING_ELEMENTS) -> int:
    """Return how many items to take at once, when each needs `cost` numbers."""
    return int(max(budget // cost, 1))


def chunks(n_items: int, cost: float, budget: int = WORKING_ELEMENTS) -> list[slice]:
    """Return consecutive slices of that length, which cover the items exactly."""
    length = chunk_length(cost, budget)
    return [slice(first, min(first + length, n_items)) for first in range(0, n_items, length)]


def chunk_sizes(n_items: int, cost: float, budget: int = WORKING_ELEMENTS) -> list[int]:
    """Return the lengths of `chunks`."""
    return [part.stop - part.start for part in chunks(n_items, cost, budget)]
