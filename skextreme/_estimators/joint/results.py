"""The tables that a joint model returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._estimators.joint.law import JointLaw


@dataclass(frozen=True, repr=False)
class Dependence(Table):
    """A joint model's `dependence_`, with a row for each ordered pair. Columns can be had by name.

    On the Laplace scale, `variable` is ``a * x + x**b * z`` when the `given` one, x, is large.

    Attributes
    ----------
    given, variable : ndarray
        Their names.
    a, b : ndarray
        With a = 1 and b = 0, extremes come together however far out. With both 0 they are
        unrelated.
    m, s : ndarray
        The mean and the standard deviation of z.
    n, threshold : ndarray
        The rows fitted, and the Laplace value that x exceeds in them.

    See Also
    --------
    skextreme.JointExtremes : Several variables that may be extreme together.

    Examples
    --------
    >>> import skextreme as sx
    >>> sea = sx.datasets.load_wave_surge(as_frame=True)
    >>> sx.JointExtremes().fit(None, sea).dependence_.given.tolist()
    ['wave', 'surge']
    """

    given: Array
    variable: Array
    a: Array
    b: Array
    m: Array
    s: Array
    n: Array
    threshold: Array

    @classmethod
    def _of(cls, law: JointLaw, names: Array) -> "Dependence":
        rows = []
        for given, other in np.argwhere(np.eye(len(names)) == 0).tolist():
            pair, a, b = law.pair(given, other), law.a[given, other], law.b[given, other]
            residuals, count = pair.residuals(a, b), pair.weight.sum()
            mean = pair.weight @ residuals / count
            deviation = np.sqrt(pair.weight @ (residuals - mean) ** 2 / (count - 1))
            rows.append(
                (names[given], names[other], a, b, mean, deviation, count, law.thresholds[given])
            )
        return cls(*map(np.array, zip(*rows)))

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    def _columns(self) -> dict[str, Any]:
        return dict(vars(self))

    def _title(self) -> str:
        return "Conditional extremes"


@dataclass(frozen=True, repr=False)
class JointProbability(Table):
    """The result of `skextreme.JointExtremes.probability`.

    Attributes
    ----------
    probability : float or ndarray
        The chance for one row; an array if X has several climates.
    lower, upper : float, ndarray or None
        Its limits, if there is a confidence.
    confidence : float or None
        Their coverage.
    how : {"all", "any"}
        Which of the variables are to exceed their levels.

    See Also
    --------
    skextreme.JointExtremes : Several variables that may be extreme together.

    Examples
    --------
    >>> import skextreme as sx
    >>> sea = sx.datasets.load_wave_surge(as_frame=True)
    >>> round(sx.JointExtremes().fit(None, sea).probability([6, 0.3]).probability, 2)
    0.02
    """

    probability: Any
    lower: Any
    upper: Any
    confidence: float | None
    how: str

    def __float__(self) -> float:
        return float(self.probability)

    def _columns(self) -> dict[str, Any]:
        names = ("probability", "lower", "upper") if self.confidence else ("probability",)
        return {name: np.ravel(getattr(self, name)) for name in names}

    def _title(self) -> str:
        limits = f", with {100 * self.confidence:g}% bootstrap limits" if self.confidence else ""
        return f"Chance that {self.how} of the levels are exceeded in one row{limits}"
