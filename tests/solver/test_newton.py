"""Newton's method, and its restarts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from skextreme._numerics.linalg import ascent_step
from skextreme._numerics.newton import Maxima, maximize
from skextreme._numerics.restarts import best_of_attempts


@pytest.mark.parametrize("size", [1, 3, 12])
def test_steps_go_uphill_and_are_exact_where_definite(size, rng):
    roots = rng.normal(size=(6, size, size + 2))
    matrices = roots @ roots.transpose(0, 2, 1) * np.reshape([1, 1, -1, 1, 1, 0], (6, 1, 1))
    gradient = rng.normal(size=(6, size))
    with np.errstate(all="ignore"):
        step, definite = ascent_step(matrices, gradient)
    assert definite.tolist() == [True, True, False, True, True, False]
    assert ((step * gradient).sum(axis=1) > 0).all()
    assert_allclose((matrices @ step[..., None])[definite, :, 0], gradient[definite], atol=1e-9)


def test_each_problem_converges_or_fails_on_its_own():
    def objective(points, problems):
        parts = [
            (-optimize.rosen(p), -optimize.rosen_der(p), optimize.rosen_hess(p)) for p in points
        ]
        return tuple(map(np.array, zip(*parts)))

    found = maximize(objective, np.array([[-1.2, 1.0], [np.nan, 0.0], [1.0, 1.0], [0.0, 5.0]]))
    assert found.converged.tolist() == [True, False, True, True]
    assert_allclose(found.coef[found.converged], 1, atol=1e-5)
    assert found.n_iter[2] == 1


def test_restarts_go_to_open_problems_and_keep_the_highest_maximum():
    values = np.array([[1.0, 1.0, 9.0, 1.0], [5.0, 5.0, 2.0, 0.0], [7.0, 3.0, 8.0, 0.5]])
    asked = []

    def attempt(k):
        def climb(todo):
            asked.append(todo.tolist())
            value, converged = values[k, todo], (todo != 2) | (k > 0)
            return Maxima(np.c_[value], value, np.c_[value], converged, np.ones(len(todo), int))

        return climb

    found = best_of_attempts(map(attempt, range(3)), 4, np.array([False, True, False, True]))
    assert asked == [[0, 1, 2, 3], [1, 2, 3], [1, 3]]
    assert found.value.tolist() == [1, 5, 2, 1]


def test_steps_go_uphill_where_rounding_hides_a_singular_matrix(rng):
    """Some of these have a Cholesky factor with sound pivots, and yet a zero pivot in LU."""
    roots = rng.normal(size=(2000, 3, 2))
    roots[:, 1] = roots[:, 0] + 0.01 * roots[:, 1]
    information, gradient = np.tile(np.eye(9), (2000, 1, 1)), rng.normal(size=(2000, 9))
    information[:, :3, :3] = roots @ roots.transpose(0, 2, 1)
    singular = np.linalg.det(information) == 0
    step, _ = ascent_step(information, gradient)
    assert (np.sum(step * gradient, axis=1)[singular] > 0).all()
