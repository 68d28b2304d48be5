"""Full bandwidth matrices for sphered data (Wand and Jones 1994; Duong and Hazelton 2003, 2005)."""

from collections.abc import Callable
from functools import reduce
from itertools import product

import numpy as np
from scipy.optimize import minimize

from skextreme._base.typing import Array
from skextreme.density._spectrum import Spectrum, normal_derivatives

# (H) -> the criterion less its variance term, and its derivative in H
Criterion = Callable[[Array], tuple[float, Array]]


_SMOOTHED_PILOT = 1.0


def normal_scale(n: float, dimension: int) -> float:
    """Return the kernel standard deviation that is best for standard normal data."""
    return (4 / ((dimension + 2) * n)) ** (1 / (dimension + 4))


def _normal_table(order: int, sd: float, dimension: int) -> Array:
    return reduce(np.multiply.outer, [normal_derivatives(order, sd)] * dimension)


def _pilot(order: int, higher: Array, n: float) -> float:
    """Return the pilot that minimises the summed squared bias of the functionals of an order.

    `higher` is the table of the functionals two orders up.
    """
    d = higher.ndim
    indices = np.array([r for r in product(range(order + 1), repeat=d) if sum(r) == order])
    peak = _normal_table(order, 1.0, d)[tuple(indices.T)]
    bias = sum(higher[tuple((indices + step).T)] for step in 2 * np.eye(d, dtype=int))
    a, b, c = peak @ peak, peak @ bias, np.sum(bias**2)
    root = -(order + d - 2) * b + np.sqrt(((order + d - 2) * b) ** 2 + 8 * (order + d) * a * c)
    return float((4 * (order + d) * a / (root * n)) ** (1 / (order + d + 2)))


def _minimise(criterion: Criterion, start: Array, diagonal: float, least: float) -> Array:
    """Add the variance term, and minimise over the Cholesky factor relative to the start's."""
    d, base = len(start), np.linalg.cholesky(start)
    lower, on_diagonal = np.tril_indices(d), np.eye(d, dtype=bool)[np.tril_indices(d)]
    unit = diagonal * (4 * np.pi) ** (-d / 2) / np.prod(np.diag(base))

    def factor(free: Array) -> Array:
        relative = np.zeros((d, d))
        relative[lower] = np.where(on_diagonal, np.exp(free), free)
        return relative

    def objective(free: Array) -> tuple[float, Array]:
        relative = factor(free)
        root = base @ relative
        value, slope = criterion(root @ root.T)
        variance = 1 / np.prod(np.diag(relative))
        gradient = (
            (2 * base.T @ slope @ root)[lower] * np.where(on_diagonal, relative[lower], 1) / unit
        )
        return value / unit + variance, gradient - variance * on_diagonal

    bounds = [(np.log(least), 2.5) if own else (-4, 4) for own in on_diagonal]
    found = minimize(
        objective,
        np.zeros(len(bounds)),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    root = base @ factor(found.x)
    return root @ root.T


class Selector:
    """The data-driven selectors, sharing one spectrum. `spread` is a robust standard deviation."""

    def __init__(self, points: Array, weights: Array, spread: float) -> None:
        self.n, self.d = weights.sum(), points.shape[1]
        self.reference = spread * normal_scale(self.n, self.d)
        self.sixth_pilot = _pilot(6, _normal_table(8, spread * np.sqrt(2), self.d), self.n)
        self._data = points, weights
        self._resolve(self.reference / (1.5 if self.d < 3 else 1))

    def _resolve(self, finest: float) -> None:
        self.finest = finest
        self.spectrum = Spectrum(*self._data, finest, 1.5 * self.sixth_pilot)

    def _fourth_pilot(self) -> float:
        pilot = _pilot(4, self.spectrum.derivative_sums(6, self.sixth_pilot), self.n)
        if pilot < self.finest:
            self._resolve(pilot / 1.5)
        return pilot

    def plugin(self) -> Array:
        """Minimise the asymptotic error, with its curvature estimated in two stages."""
        pilot, d = self._fourth_pilot(), self.d
        table = self.spectrum.derivative_sums(4, pilot)
        orders = np.eye(d, dtype=int)[np.indices((d,) * 4)].sum(axis=0)
        curvature = table[tuple(np.moveaxis(orders, -1, 0))]
        total = max(np.einsum("iijj", curvature), 1e-300)
        spherical = (d * self.spectrum.diagonal * (4 * np.pi) ** (-d / 2) / total) ** (
            2 / (d + 4)
        ) * np.eye(d)
        if d == 1:
            return spherical

        def bias(H: Array) -> tuple[float, Array]:
            half = np.tensordot(curvature, H) / 2
            return np.sum(half * H) / 2, half

        return _minimise(bias, spherical, self.spectrum.diagonal, 0.05)

    def smoothed(self) -> Array:
        """Minimise smoothed cross-validation, whose bias term is exact for a pilot estimate."""
        d, start, diagonal = self.d, self.plugin(), self.spectrum.diagonal
        # The pair of pilot kernels plays the part of the plug-in's one, and of a little more.
        variance = self._fourth_pilot() ** 2 * _SMOOTHED_PILOT
        t, power = self.spectrum.within(np.sqrt(32 / variance))
        power = power * np.exp(-variance * (t * t).sum(axis=1) / 2)

        def bias(H: Array) -> tuple[float, Array]:
            kept = np.exp(-((t @ H) * t).sum(axis=1) / 2)
            value, slope = power @ (1 - kept) ** 2, (t.T * (power * kept * (1 - kept))) @ t
            for times, sign in ((2, 1), (1, -2), (0, 1)):
                total = times * H + variance * np.eye(d)
                height = sign * diagonal / np.sqrt(np.linalg.det(2 * np.pi * total))
                value, slope = value + height, slope - height * times * np.linalg.inv(total) / 2
            return value, slope

        return _minimise(bias, start, diagonal, 0.1)

    def unbiased(self) -> Array:
        """Minimise unbiased cross-validation, downhill from the plug-in's choice."""
        start = self.plugin()
        narrowest = np.sqrt(np.linalg.eigvalsh(start)[0])
        least = 0.25 if self.d < 3 else 0.5
        if self.d < 3:
            self._resolve(least * narrowest * 1.5)
        t, power = self.spectrum.within(5 / (least * narrowest))
        leave_out = 2 / (1 - self.spectrum.diagonal)

        def risk(H: Array) -> tuple[float, Array]:
            kept = np.exp(-((t @ H) * t).sum(axis=1) / 2)
            return power @ (kept * (kept - leave_out)), (
                t.T * (power * kept * (leave_out / 2 - kept))
            ) @ t

        return _minimise(risk, start, self.spectrum.diagonal, least)
