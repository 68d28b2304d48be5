"""Splitters for dependent rows, rules for searches, and the choice of a threshold or a trend."""

from skextreme._base.public_names import publish
from skextreme.model_selection._refit import largest_local_optimum, rescaled_bandwidth
from skextreme.model_selection._splitters import (
    BlockBootstrapCV,
    ModifiedCV,
    ModifiedPartitionedCV,
    PartitionedCV,
)
from skextreme.model_selection._threshold import select_threshold
from skextreme.model_selection._trend import select_trend
from skextreme.model_selection._whole_years import WholeYearsCV

__all__ = [
    "BlockBootstrapCV",
    "ModifiedCV",
    "ModifiedPartitionedCV",
    "PartitionedCV",
    "WholeYearsCV",
    "largest_local_optimum",
    "rescaled_bandwidth",
    "select_threshold",
    "select_trend",
]
publish(globals())
