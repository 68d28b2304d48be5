"""A scipy distribution for the laws that scipy does not have."""

from typing import Any

import numpy as np
from scipy import stats

from skextreme._base.public_names import PickledByPublicName
from skextreme._base.typing import Array


class ScipyLaw(PickledByPublicName, stats.rv_continuous):
    """Takes the location, scale and shape of `law` as scipy's three shape parameters."""

    law: Any

    def _argcheck(self, a: Array, b: Array, c: Array) -> Array:
        return np.isfinite(a + c) & (b > 0)

    def _get_support(self, a: Array, b: Array, c: Array) -> tuple[Array, Array]:
        return self.law(a, b, c).support()

    def _pdf(self, x: Array, a: Array, b: Array, c: Array) -> Array:
        return self.law(a, b, c).pdf(x)

    def _cdf(self, x: Array, a: Array, b: Array, c: Array) -> Array:
        return self.law(a, b, c).cdf(x)

    def _logpdf(self, x: Array, *parameters: Array) -> Array:
        return self.law(*parameters).logpdf(x)

    def _sf(self, x: Array, *parameters: Array) -> Array:
        return self.law(*parameters).sf(x)

    def _ppf(self, q: Array, *parameters: Array) -> Array:
        return self.law(*parameters).ppf(q)

    def _isf(self, q: Array, *parameters: Array) -> Array:
        return self.law(*parameters).isf(q)

    def _stats(self, *parameters: Array) -> tuple[Array | None, ...]:
        return self.law(*parameters).mean(), None, None, None
