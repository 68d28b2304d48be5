"""Whether a mean and a variance can describe a series."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._base.warnings import warn

# Even whole degrees in the tropics put far fewer days than this on their lowest or highest value.
_MOST_AT_AN_END = 0.05
# Daily temperatures stay under 1, and winds under 2. Rain and river flows are over 3.
_MOST_SKEWNESS = 2.5


def check_reducible(values: Array, reduced: Array) -> None:
    """Warn of a series whose extremes do not move with its mean and standard deviation."""
    share, end = max((np.mean(values == end), end) for end in (values.min(), values.max()))
    centred = reduced - reduced.mean()
    skewness = np.mean(centred**3) / np.mean(centred**2) ** 1.5
    if share > _MOST_AT_AN_END:
        sign = f"{share:.0%} of the values are {end:g}, as on dry days"
    elif abs(skewness) > _MOST_SKEWNESS:
        sign = f"The series has a skewness of {skewness:.1f}, like rain or river flow"
    else:
        return
    warn(
        f"{sign}. A mean and a variance do not describe such data, so this model's extremes can "
        "be far out. Model them directly, with GEVRegressor or GPDRegressor."
    )
