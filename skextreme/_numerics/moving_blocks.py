"""Resampling that keeps neighbours together."""

import numpy as np

from skextreme._base.typing import Array


def moving_blocks(
    n_rows: int, length: int, size: int, rng: np.random.Generator, n_drawn: int | None = None
) -> Array:
    """Return `size` index vectors, each made of runs of `length` rows that wrap round the end."""
    if length > max(n_rows // 2, 1):
        raise ValueError(f"block_length={length} is more than half of the {n_rows} rows.")
    n_drawn = n_rows if n_drawn is None else n_drawn
    starts = rng.integers(n_rows, size=(size, -(-n_drawn // length), 1))
    return (starts + np.arange(length)).reshape(size, -1)[:, :n_drawn] % n_rows
