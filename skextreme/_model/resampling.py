"""How new samples are drawn."""

from dataclasses import dataclass

import numpy as np

from skextreme._base.options import check_size
from skextreme._base.typing import Array


@dataclass(frozen=True)
class Resampling:
    """How to draw and refit new samples. `kind` is "parametric", "residual" or "groups"."""

    n_resamples: int
    rng: np.random.Generator
    kind: str = "parametric"
    block_length: int = 1
    n_jobs: int | None = None
    verbose: bool = False


def repeat_by_weight(weight: Array) -> tuple[Array, Array]:
    """Return an index that repeats each row as often as its weight, and each copy's weight."""
    copies = np.ceil(weight).astype(int)
    check_size(copies.sum(), "Repeating each row by its sample_weight")
    index = np.repeat(np.arange(len(weight)), copies)
    return index, weight[index] / copies[index]
