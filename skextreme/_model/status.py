"""Why a fit has no answer."""

from enum import IntEnum

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import Finding


class Status(IntEnum):
    """The outcome of one series' fit."""

    CONVERGED = 0
    ALL_MISSING = 1
    TOO_SHORT = 2
    CONSTANT = 3
    INFINITE_VALUES = 4
    NO_EXCEEDANCES = 5
    SHAPE_AT_LIMIT = 6
    SCALE_COLLAPSED = 7
    NOT_CONVERGED = 8
    FAILED = 9
    SKEW_AT_LIMIT = 10


LABELS = (
    "converged",
    "all missing",
    "too short",
    "constant",
    "infinite values",
    "no exceedances",
    "not converged: shape reached -1",
    "not converged: scale collapsed",
    "not converged",
    "failed",
    "not converged: end point reached the data",
)

_CAUSES = {
    Status.NOT_CONVERGED: (
        "the likelihood is flat or still rising. The data are too few for these terms, or a "
        "factor level has no extremes, or only bounds on one side"
    ),
    Status.SHAPE_AT_LIMIT: (
        "the shape ran to its limit of -1, beyond which the likelihood is unbounded. The "
        "largest values pile up at a ceiling, or are too few for this model"
    ),
    Status.SKEW_AT_LIMIT: (
        "the shape ran to its limit, where the law's end point reaches the data and the likelihood "
        "is unbounded. That is a skew of 2 or -2 for Pearson III, and a shape of 1 or -1 for the "
        "generalised logistic"
    ),
    Status.SCALE_COLLAPSED: (
        "the scale collapsed towards zero, where the likelihood is unbounded. Many values are "
        "tied at the minimum, or the terms pass through the data exactly"
    ),
}


def convergence_findings(status: Array) -> list[Finding]:
    """Name the cause for the series whose fit found no interior maximum."""
    return [
        Finding(
            "The likelihood has no interior maximum that could be found: "
            f"{_CAUSES[Status(code)]}. Do not use this fit. Try fewer terms, a fixed shape, a "
            "shape_prior or method='lmoments'. Censor any values that tie at a limit, or at zero: "
            "see censored, and low_outliers.",
            "convergence",
            np.flatnonzero(status == code),
        )
        for code in np.unique(status[status != Status.CONVERGED])
    ]
