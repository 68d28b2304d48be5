"""Damped Newton ascent on a batch of independent problems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import all_true, ascent_step

# (coefficients, the problems they belong to) -> value, gradient, minus the Hessian
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
# (information, gradient) -> Newton's step, whether the information is positive definite
Solver = Callable[[Array, Array], tuple[Array, Array]]

# A step halved this far has hit a wall of the parameter space, and the problem is given up.
_SHORTEST_STEP = 2.0**-30
# A problem creeps along a wall when its steps are this short, and promise this little.
_CREEPING_STEP, _CREEPING_GAIN = 2.0**-6, 1e-2
# Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT_GAIN = 1e-4


@dataclass
class Maxima:
    """Where each problem ended; `converged` means an interior local maximum."""

    coef: Array
    value: Array
    information: Array
    converged: Array
    n_iter: Array

    def replace(self, problems: Array, other: "Maxima", chosen: Array) -> None:
        """Take the `chosen` results of a second attempt at `problems`."""
        for name in (field.name for field in fields(self)):
            getattr(self, name)[problems[chosen]] = getattr(other, name)[chosen]


def excess_over(step_limit: Array | float, steps: Array) -> Array:
    """Return what each (problem, coefficient) step must be divided by to keep within its limits."""
    return np.divide(np.abs(steps), step_limit, order="F").max(axis=1, initial=1)


def hold(held: Array, gradient: Array, information: Array) -> None:
    """Change a Newton problem in place, so that its step leaves the `held` coefficients alone."""
    for k in held.tolist():
        gradient[:, k] = information[:, k] = information[:, :, k] = 0
        information[:, k, k] = 1


class _Points(NamedTuple):
    """A point for each of some problems, with Newton's step from there."""

    coef: Array
    value: Array
    information: Array
    step: Array
    #: The step's squared length in standard errors, and whether the information is definite.
    distance: Array
    definite: Array

    @classmethod
    def of(
        cls, solve: Solver, coef: Array, value: Array, gradient: Array, information: Array
    ) -> "_Points":
        step, definite = solve(information, gradient)
        return cls(coef, value, information, step, np.einsum("pi,pi->p", step, gradient), definite)

    def record(self, result: Maxima, places: Array, n_iter: int, leap: bool) -> None:
        """Write them into a result, as where those problems ended."""
        coef, value = self.coef, self.value
        if leap:
            coef = np.where(self.definite[:, None], coef + self.step, coef)
            value = np.where(self.definite, value + self.distance / 2, value)
        result.coef[places], result.value[places] = coef, value
        result.information[places], result.converged[places] = self.information, self.definite
        result.n_iter[places] = n_iter


def _select(arrays: Sequence[Array], marked: Array) -> Sequence[Array]:
    if all_true(marked):
        return arrays
    chosen = np.flatnonzero(marked)
    return [array.take(chosen, axis=0) for array in arrays]


def maximize(
    objective: Objective,
    start: Array,
    problems: Array | None = None,
    *,
    step_limit: Array | float = np.inf,
    tolerance: float = 1e-12,
    leap: bool = False,
    patient: bool = True,
    max_iter: int = 150,
    solve: Solver = ascent_step,
) -> Maxima:
    """Maximise every problem, each with its own step length.

    A problem is done when its squared distance from the maximum, in standard errors, is under
    `tolerance`. With `leap`, that last Newton step is taken without evaluating where it lands,
    which squares the error for free but leaves `information` one step old. Unless `patient`,
    a problem is given up as soon as it creeps along a wall. `solve` finds a step from the
    information, in whatever form the objective gives that.
    """
    # NumPy sums a short axis far more slowly than it multiplies by ones.
    n_problems, ones = len(start), np.ones(start.shape[1])
    problems = np.arange(n_problems) if problems is None else problems
    with np.errstate(all="ignore"):
        value, gradient, information = objective(start, problems)
        result = Maxima(
            start.copy(), value, information, np.zeros(n_problems, bool), np.ones(n_problems, int)
        )
        usable = np.isfinite(value + gradient @ ones)
        places = np.flatnonzero(usable)
        best = _Points.of(solve, *_select((result.coef, value, gradient, information), usable))
        length = np.ones(len(places))
        for n_iter in range(1, max_iter + 1):
            done = best.distance < tolerance
            if n_done := np.count_nonzero(done):
                _Points(*_select(best, done)).record(result, places[done], n_iter, leap)
            if n_done == len(places):
                return result
            if n_done:
                *kept, places, length = _select([*best, places, length], ~done)
                best = _Points(*kept)
            shrink = excess_over(step_limit, best.step)
            gain = best.distance / shrink
            trial = best.coef + length[:, None] * (best.step / shrink[:, None])
            value, gradient, information = objective(trial, problems[places])
            # Close to the top, rounding in the value must not block a sound step.
            slack = 1e-7 * (gain < 1e-6) + 1e-13 * np.abs(best.value)
            accepted = value >= best.value + _SUFFICIENT_GAIN * length * gain - slack
            accepted &= np.isfinite(value + gradient @ ones)
            reached = _Points.of(solve, *_select((trial, value, gradient, information), accepted))
            if len(reached.coef) == len(places):
                best, length = reached, np.minimum(4 * length, 1)
                continue
            for old, new in zip(best, reached):
                old[accepted] = new
            length = np.where(accepted, np.minimum(4 * length, 1), length / 2)
            creeping = (length <= _CREEPING_STEP) & (length * gain <= _CREEPING_GAIN)
            given_up = ~accepted & ((length <= _SHORTEST_STEP) | (creeping & (not patient)))
            best.distance[given_up], best.definite[given_up] = 0, False
        best.definite[:] = False
        best.record(result, places, max_iter + 1, leap)
    return result
