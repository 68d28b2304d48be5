"""Checks of scalar arguments."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from skextreme._base.typing import Array

# Four gigabytes of floats.
MAX_ARRAY_ELEMENTS = 500_000_000
MAX_COEFFICIENTS = 2000


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number other than a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_option(value: Any, name: str) -> bool:
    """Compare with a keyword, safely for arrays."""
    return isinstance(value, str) and value == name


def check_choice(value: Any, name: str, choices: Collection[Any]) -> Any:
    """Refuse a value that is not among the choices."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_integer(value: Any, name: str, low: int = 1, high: float = np.inf) -> int:
    """Refuse anything but a whole number in a range."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not low <= int(value) <= high:
        limits = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {limits}; got {value!r}.")
    return int(value)


def check_positive(value: Any, name: str) -> float:
    """Refuse anything but a finite positive number."""
    if not is_number(value) or not 0 < value < np.inf:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}.")
    return float(value)


def check_probability(value: Any, name: str) -> float:
    """Refuse anything but a number strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95; got {value!r}.")
    return float(value)


def check_periods(periods: Any, shortest: float = 1.0) -> Array:
    """Return return periods as floats, refusing those that name no level."""
    try:
        values = np.asarray(periods, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"A return period is a number of years; got {periods!r}.") from None
    if values.size == 0 or not (np.isfinite(values) & (values > shortest)).all():
        raise ValueError(
            f"A return period must be a finite number of years greater than {shortest:g}; "
            f"got {periods!r}."
        )
    return values


class SizeError(ValueError):
    """A job is too large. That is no fault of one series, so it stops a whole batch."""


def check_size(n_elements: float, what: str) -> None:
    """Refuse a job whose arrays would not fit in memory."""
    if n_elements > MAX_ARRAY_ELEMENTS:
        raise SizeError(
            f"{what} would need {n_elements:.3g} numbers at once, over the limit of "
            f"{MAX_ARRAY_ELEMENTS:.0e}. Ask for less in one call."
        )


def check_coefficients(count: int, job: str = "") -> None:
    """Refuse a model too large for dense linear algebra, or a `job` on it that needs that."""
    if count <= MAX_COEFFICIENTS:
        return
    if job:
        raise ValueError(
            f"{job} takes at most {MAX_COEFFICIENTS} coefficients, and this model has {count}. "
            "The default limits, and those by method='delta' or 'bootstrap', take any number."
        )
    raise ValueError(
        f"These terms have {count} coefficients, over the limit of {MAX_COEFFICIENTS}. Use fewer "
        "knots, columns or factor levels. Only the levels of one factor may pass it, in a fit by "
        "likelihood with no spline and no collinear terms. RegionalRegressor has no such limit."
    )


def tail_sign(tail: Any) -> float:
    """Return the factor that turns the tail of interest into the upper one."""
    return 1.0 if check_choice(tail, "tail", ("upper", "lower")) == "upper" else -1.0


def make_rng(random_state: Any) -> np.random.Generator:
    """Return a generator without touching NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    return np.random.default_rng(random_state)


def check_flag(value: Any, name: str) -> bool:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)
