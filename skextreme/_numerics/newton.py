"""Damped Newton ascent on a batch of independent problems."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import ascent_step

# (coefficients, the problems they belong to) -> value, gradient, minus the Hessian
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]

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
    solve: Callable[[Array, Array], tuple[Array, Array]] = ascent_step,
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
        step, gain, length = np.zeros_like(start), np.zeros(n_problems), np.ones(n_problems)
        moved = np.flatnonzero(np.isfinite(value + gradient @ ones))
        gradient, information, waiting = gradient[moved], information[moved], moved[:0]
        for _ in range(max_iter):
            direction, definite = solve(information, gradient)
            distance = np.einsum("pi,pi->p", direction, gradient)
            done = distance < tolerance
            finished = done & definite
            result.converged[moved[finished]] = True
            if leap and finished.any():
                result.coef[moved[finished]] += direction[finished]
                result.value[moved[finished]] += distance[finished] / 2
            shrink = excess_over(step_limit, direction)
            step[moved], gain[moved] = direction / shrink[:, None], distance / shrink

            active = np.concatenate([moved[~done], waiting])
            if not active.size:
                break
            trial = result.coef.take(active, axis=0)
            trial += length[active, None] * step.take(active, axis=0)
            value, gradient, information = objective(trial, problems[active])
            result.n_iter[active] += 1
            # Close to the top, rounding in the value must not block a sound step.
            before, expected = result.value[active], length[active] * gain[active]
            slack = np.where(gain[active] < 1e-6, 1e-7, 0) + 1e-13 * np.abs(before)
            accepted = np.isfinite(value + gradient @ ones)
            accepted &= value >= before + _SUFFICIENT_GAIN * expected - slack
            moved, waiting = active[accepted], active[~accepted]
            if waiting.size:
                trial, value = trial[accepted], value[accepted]
                gradient, information = gradient[accepted], information[accepted]
            result.coef[moved], result.value[moved] = trial, value
            result.information[moved] = information
            length[moved] = np.minimum(4 * length[moved], 1)
            length[waiting] /= 2
            waiting = waiting[length[waiting] > _SHORTEST_STEP]
            if not patient:
                left = length[waiting]
                waiting = waiting[(left > _CREEPING_STEP) | (left * gain[waiting] > _CREEPING_GAIN)]
    return result
