"""What the GEV, the GPD and the Pareto law share: one transform and one kernel."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from skextreme._base.typing import Array
from skextreme._numerics import reduced
from skextreme._numerics.pointwise import LogDensity, Pointwise
from skextreme.distributions import _extreme_kernel as extreme_kernel
from skextreme.distributions._family import Family
from skextreme.distributions._soft_end import soft_end


class ExtremeValueFamily(Family):
    """A family with the reduced value h = log(1 + shape * z) / shape."""

    lowest_shape = -1.0
    works_in_single_precision = True
    quick_log_density: ClassVar[Any] = staticmethod(extreme_kernel.quick_extreme)

    def log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the point process's log intensity, less `exposure` times its exponent measure."""
        return extreme_kernel.extreme(y, predictors, weight, exposure)

    def exponent_measure(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return minus `exposure` times exp(-h), which is zero beyond the upper end point."""
        return extreme_kernel.exponent_measure(y, predictors, weight, exposure)

    def quick_exponent_measure(self, y: Array, predictors: Sequence[Array]) -> Array:
        """Return it in the precision of y."""
        return extreme_kernel.quick_exponent_measure(y, predictors)

    def with_soft_end(self, log_density: LogDensity) -> LogDensity | None:
        """Make either of the two finite and smooth beyond the upper end point."""
        return partial(soft_end, log_density)

    def reduce(self, z: Array, shape: Array) -> Array:
        """Return the reduced value."""
        return reduced.reduce(z, shape)

    def expand(self, h: Array, shape: Array) -> Array:
        """Return (exp(shape * h) - 1) / shape."""
        return reduced.expand(h, shape)

    def expand_gradient(self, h: Array, shape: Array) -> tuple[Array, Array]:
        """Return its derivatives in h and in the shape."""
        return reduced.expand_with_gradient(h, shape)[1:]

    def expand_with_gradient(self, h: Array, shape: Array) -> tuple[Array, Array, Array]:
        """Return all three from one exponential."""
        return reduced.expand_with_gradient(h, shape)

    def data_motion(self, y: Array, predictors: Sequence[Array]) -> list[Array]:
        """Return the pivot from the kernel's own derivatives, which is quicker."""
        return extreme_kernel.reduced_gradient(y, predictors)
