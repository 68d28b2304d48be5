"""What every distribution shares: checks, mirroring for minima, and the public methods."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from skextreme._base.numbers import as_floats
from skextreme._base.options import check_periods, check_size, make_rng, tail_sign
from skextreme._base.public_names import PickledByPublicName
from skextreme._base.storage import Storable
from skextreme._base.typing import Array


class _Mirror(PickledByPublicName, stats.rv_continuous):
    """The law of minus a scipy variable with one shape parameter."""

    original: Any

    def _argcheck(self, c: Array) -> Array:
        return np.isfinite(c)

    def _get_support(self, c: Array) -> tuple[Array, Array]:
        low, high = self.original.support(c)
        return -high, -low

    def _pdf(self, x: Array, c: Array) -> Array:
        return self.original.pdf(-x, c)

    def _logpdf(self, x: Array, c: Array) -> Array:
        return self.original.logpdf(-x, c)

    def _cdf(self, x: Array, c: Array) -> Array:
        return self.original.sf(-x, c)

    def _sf(self, x: Array, c: Array) -> Array:
        return self.original.cdf(-x, c)

    def _ppf(self, q: Array, c: Array) -> Array:
        return -self.original.isf(q, c)

    def _isf(self, q: Array, c: Array) -> Array:
        return -self.original.ppf(q, c)

    def _stats(self, c: Array) -> tuple[Array, ...]:
        mean, variance, skewness, kurtosis = self.original.stats(c, moments="mvsk")
        return -mean, variance, -skewness, kurtosis


class MirroredGEV(_Mirror):
    """Minus a `genextreme` variable."""

    original = stats.genextreme


class MirroredGPD(_Mirror):
    """Minus a `genpareto` variable."""

    original = stats.genpareto


class Distribution(Storable, ABC):
    """A location-scale law, written for maxima and mirrored for minima."""

    _parameters: ClassVar[tuple[str, ...]]
    _positive: tuple[str, ...]
    _derived = ("_sign", "_batch_shape")
    _sign: float
    tail: str
    scale: Any
    shape: Any

    def __init__(self, tail: str, **parameters: Any) -> None:
        vars(self).update(tail=tail, **parameters)
        self._rebuild()

    def _rebuild(self) -> None:
        stored = vars(self)
        stored["_sign"] = tail_sign(self.tail)
        for name in self._parameters:
            if stored[name] is not None or name != "rate":
                stored[name] = self._freeze(name, stored[name])
        shapes = {name: np.shape(stored[name]) for name in self._parameters}
        try:
            stored["_batch_shape"] = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"The parameters' shapes do not broadcast: {shapes}.") from None

    def _freeze(self, name: str, given: Any) -> Any:
        value = np.array(as_floats(given, name))
        if not np.isfinite(value).all():
            raise ValueError(f"{name} must be finite; got {given!r}.")
        if name in self._positive and (value <= 0).any():
            raise ValueError(f"{name} must be positive; got {given!r}.")
        value.flags.writeable = False
        return value[()] if value.ndim == 0 else value

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        parts = [
            f"{name}={np.array2string(np.asarray(value), precision=5, threshold=6)}"
            for name in self._parameters
            if (value := getattr(self, name)) is not None
        ]
        if self.tail == "lower":
            parts.append("tail='lower'")
        return f"{type(self).__name__}({', '.join(parts)})"

    # The standard law of the upper tail.
    @property
    def _origin(self) -> Array:
        return vars(self)["location"]

    @abstractmethod
    def _logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _probability(self, z: Array, beyond: bool) -> Array: ...

    @abstractmethod
    def _quantile(self, q: Array, beyond: bool) -> Array: ...

    @abstractmethod
    def _mean(self) -> Array: ...

    @abstractmethod
    def _squared_density(self) -> Array: ...

    @abstractmethod
    def _to_scipy(self) -> Any: ...

    def to_scipy(self) -> Any:
        """Return the same law as a frozen scipy distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With scipy's own conventions for the parameters.
        """
        return self._to_scipy()

    def _broadcast(self, values: Array) -> Any:
        return (values + np.zeros(vars(self)["_batch_shape"]))[()]

    def _standardise(self, x: Any) -> Array:
        values = as_floats(x, "x")
        return self._sign * (values - self._origin) / self.scale

    def _restore(self, z: Array) -> Any:
        return self._broadcast(self._origin + self._sign * self.scale * z)

    def _log_stretch(self, z: Array) -> Array:
        """Return the log of how fast the value moves with the standard one."""
        return np.log(self.scale)

    def _distance(self, first: Array, second: Array) -> Array:
        """Return how far apart two standard values are, in the values' units."""
        return self.scale * np.abs(first - second)

    def _tail_probability(self, x: Any, beyond: bool) -> Any:
        with np.errstate(all="ignore"):
            return self._broadcast(self._probability(self._standardise(x), beyond))

    def _tail_quantile(self, q: Any, beyond: bool) -> Any:
        q = as_floats(q, "q")
        if not ((q >= 0) & (q <= 1)).all():
            raise ValueError("A probability must lie between 0 and 1.")
        with np.errstate(all="ignore"):
            return self._restore(self._quantile(q, beyond))

    def logpdf(self, x: Any) -> Any:
        """Return the log density: -inf outside the support.

        Parameters
        ----------
        x : float or array-like
            Values, which broadcast against the parameters.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        with np.errstate(all="ignore"):
            z = self._standardise(x)
            return self._broadcast(self._logpdf(z) - self._log_stretch(z))

    def pdf(self, x: Any) -> Any:
        """Return the density.

        Parameters
        ----------
        x : float or array-like
            Values, which broadcast against the parameters.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(x))

    def cdf(self, x: Any) -> Any:
        """Return the probability of a value at or below `x`.

        Parameters
        ----------
        x : float or array-like
            Values, which broadcast against the parameters.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        return self._tail_probability(x, self._sign < 0)

    def sf(self, x: Any) -> Any:
        """Return the probability of a value above `x`.

        Parameters
        ----------
        x : float or array-like
            Values, which broadcast against the parameters.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        return self._tail_probability(x, self._sign > 0)

    def ppf(self, q: Any) -> Any:
        """Return the value with probability `q` below it.

        Parameters
        ----------
        q : float or array-like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        return self._tail_quantile(q, self._sign < 0)

    def isf(self, q: Any) -> Any:
        """Return the value with probability `q` above it.

        Parameters
        ----------
        q : float or array-like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        return self._tail_quantile(q, self._sign > 0)

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Draw values; `size` is the shape of the result, as in scipy.

        Parameters
        ----------
        size : int or tuple of int, optional
            By default, the shape of the parameters.
        random_state : int or Generator, optional
            The source of randomness.

        Returns
        -------
        float or ndarray
            Independent draws.
        """
        size = vars(self)["_batch_shape"] if size is None else size
        check_size(np.prod(size, dtype=float), "The draws")
        return self._tail_quantile(np.maximum(make_rng(random_state).random(size), 2.0**-54), True)

    def mean(self) -> Any:
        """Return the mean, which is infinite for a heavy enough tail.

        Returns
        -------
        float or ndarray
            In the shape of the parameters.
        """
        with np.errstate(all="ignore"):
            return self._restore(self._mean())

    def support(self) -> tuple[Any, Any]:
        """Return the lowest and the highest possible value.

        Returns
        -------
        tuple of float or ndarray
            Infinite where there is no bound.
        """
        return self.ppf(0.0), self.ppf(1.0)

    def return_level(self, period: Any) -> Any:
        """Return the level exceeded (for minima, undercut) with probability 1 / period.

        Parameters
        ----------
        period : float or array-like
            The return period.

        Returns
        -------
        float or ndarray
            One for each element of the argument and the parameters, broadcast together.
        """
        return self._tail_quantile(1 / check_periods(period), True)

    def _squared_density_integral(self) -> Any:
        return self._broadcast(self._squared_density() / self.scale)
