"""The interval arguments that every question takes."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._base.options import (
    check_choice,
    check_flag,
    check_integer,
    check_probability,
    make_rng,
)
from skextreme._model.resampling import Resampling

METHODS = (
    "auto",
    "delta",
    "adjusted-delta",
    "profile",
    "modified-profile",
    "simulation",
    "bootstrap",
    "posterior",
)
#: The signs of the lower and upper limit, against (series, group of rows, setting).
SIDES = np.reshape([-1, 1], (2, 1, 1, 1))


@dataclass(frozen=True)
class IntervalOptions:
    """The checked interval arguments of a public function."""

    confidence: float | None
    method: str
    resampling: Resampling
    #: Whether the estimate is averaged over the posterior.
    predictive: bool = False
    #: Whether the limits may be widened beyond their method.
    allowances: bool = True

    def fork(self) -> "IntervalOptions":
        """Return options for one of several parallel tasks, with a copy of the random numbers."""
        rng = deepcopy(self.resampling.rng)
        return replace(
            self, resampling=replace(self.resampling, rng=rng, n_jobs=None, verbose=False)
        )


def read_resampling(
    n_resamples: Any = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    resampling: str = "parametric",
    block_length: Any = 1,
    verbose: bool = False,
) -> Resampling:
    """Check the arguments that steer a simulation."""
    check_choice(resampling, "resampling", ("parametric", "residual"))
    if check_integer(block_length, "block_length") > 1 and resampling == "parametric":
        raise ValueError("block_length resamples runs of residuals: pass resampling='residual'.")
    n_resamples = check_integer(n_resamples, "n_resamples", 2)
    return Resampling(
        n_resamples, make_rng(random_state), resampling, block_length, n_jobs, verbose
    )


def read_options(
    confidence: Any,
    method: Any,
    predictive: Any = False,
    allowances: Any = True,
    /,
    **resampling: Any,
) -> IntervalOptions:
    """Check the interval arguments."""
    check_choice(method, "method", METHODS)
    if confidence is not None:
        confidence = check_probability(confidence, "confidence")
    if resampling.get("resampling", "parametric") != "parametric" and method != "bootstrap":
        raise ValueError("resampling applies to method='bootstrap' only.")
    flags = check_flag(predictive, "predictive"), check_flag(allowances, "allowances")
    return IntervalOptions(confidence, method, read_resampling(**resampling), *flags)
