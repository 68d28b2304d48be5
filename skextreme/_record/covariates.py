"""The matrix X: numbers, dates read as decimal years, and text read as factor levels."""

from collections.abc import Sized
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import get_tags
from sklearn.utils.validation import validate_data

from skextreme._base.frames import column_names, frame_columns, is_categorical, is_frame
from skextreme._base.numbers import (
    as_floats,
    looks_like_number,
    refuse_infinite,
    refuse_not_finite,
    refuse_sparse,
    warn_of_missing_codes,
)
from skextreme._base.spellings import is_missing
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline
from skextreme._record.dates import read_dates
from skextreme._record.numeric_dates import dates_in_years, field_columns, from_columns, from_digits

# Microseconds since 1970 pass this within four years; no measured covariate does.
_SMALLEST_TIMESTAMP = 1e14
# Decimal years of months, days and hours. Months are uneven, and leap years move a day's share.
_COMMON_ROWS_PER_YEAR, _STEP_TOLERANCE = (12, 365.25, 8766), 0.004
_FEWEST_LABELS = 4


@stored_as(
    "covariates",
    "values",
    "names",
    "levels",
    "timeline",
    "date_column",
    "categorical",
    "grouping",
    "held_out_threshold",
    "own",
)
@dataclass(frozen=True)
class Covariates:
    """Covariates as floats, with what is needed to read more of the same kind."""

    values: Array
    names: tuple[str, ...] = ()
    levels: dict[int, tuple[str, ...]] = field(default_factory=dict)
    timeline: Timeline | None = None
    date_column: int | None = None
    #: The columns of numbers whose type declares them factors.
    categorical: tuple[int, ...] = ()
    #: A column that only groups dependent rows, and is no covariate.
    grouping: int | None = None
    #: The class of X, if it was a table with these names. It is not stored.
    frame_type: Any = None
    #: For training rows, a learned threshold as it was predicted without each of them.
    held_out_threshold: Array | None = None
    #: (series, row, column), where each series has its own. `values` are then one series'.
    own: Array | None = None

    @classmethod
    def none(cls, n_rows: int) -> "Covariates":
        """Stand for X=None."""
        return cls(np.empty((n_rows, 0)))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array) -> "Covariates":
        """Select rows."""
        timeline = self.timeline and self.timeline.take(rows)
        held_out = None if self.held_out_threshold is None else self.held_out_threshold[rows]
        values, own = self.values[rows], None if self.own is None else self.own[:, rows]
        return replace(self, values=values, timeline=timeline, held_out_threshold=held_out, own=own)

    def take_series(self, series: Array | slice) -> "Covariates":
        """Select series."""
        return self if self.own is None else replace(self, own=self.own[series])

    @property
    def by_series(self) -> Array:
        """The values as (series or 1, row, column)."""
        return self.values[None] if self.own is None else self.own

    def position(self, column: Any) -> int:
        """Find a column by position or by name."""
        n_columns = len(self.names)
        if isinstance(column, Integral) and -n_columns <= int(column) < n_columns:
            return int(column) % n_columns
        if isinstance(column, str) and column in self.names:
            return self.names.index(column)
        known = f"its columns are {list(self.names)}" if n_columns else "X is None"
        raise ValueError(f"Unknown column {column!r}: X has no such column; {known}.")

    @property
    def offered(self) -> list[int]:
        """The columns that "linear" and "smooth" take."""
        return [k for k in range(len(self.names)) if k != self.grouping]

    def block_labels(self) -> Array | None:
        """Return the first column of years that label blocks, if there is one."""
        return next(filter(looks_like_block_labels, self.values.T), None)

    def implied_dates(self) -> Timeline | None:
        """Return the dates that numbers spell: year, month and day, or days as decimal years."""
        fields = field_columns(self.names)
        if len(fields) > 2 and not self.levels.keys() & set(fields):
            return from_columns(self.values[:, fields])
        return next(filter(None, map(dates_in_years, self.values.T)), None)

    def numeric(self, who: str) -> Array:
        """Return the values, refusing text columns."""
        for position in self.levels:
            raise ValueError(
                f"Column {self.names[position]!r} holds text such as "
                f"{self.levels[position][0]!r}, but {who} needs numbers or dates."
            )
        for position in self.categorical:
            raise ValueError(
                f"Column {self.names[position]!r} is categorical, but {who} needs numbers or dates."
            )
        return self.values

    def is_factor(self, position: int) -> bool:
        """Tell whether a column holds labels, whether they are text or numbers."""
        return position in self.levels or position in self.categorical

    def labels(self) -> dict[str, Array]:
        """Return the columns as the user would want them printed."""
        unnamed_years = self.names == ("x0",) and looks_like_years(self.values)
        columns = {
            n: self.column(k)
            for k, n in enumerate(self.names)
            if not np.isnan(self.values[:, k]).all()
        }
        return {"year": columns["x0"]} if unnamed_years else columns

    def column(self, position: int) -> Array:
        """Return one column's numbers, or its text with None for what is missing."""
        values = self.values[:, position]
        if position not in self.levels:
            return values
        text = np.array(self.levels[position])[np.nan_to_num(values).astype(int)]
        return np.where(np.isnan(values), np.array(None), text) if np.isnan(values).any() else text


def _text_names(frame: Any) -> list[str] | None:
    names = list(column_names(frame))
    return names if all(isinstance(name, str) for name in names) else None


def split_columns(X: Any) -> tuple[list[Any], list[str] | None]:
    """Return the columns of X, each in its own type, and their names if X has any."""
    refuse_sparse(X, "X")
    if is_frame(X):
        shape = X.shape
        columns, names = frame_columns(X), _text_names(X)
    else:
        array = X if np.ma.isMaskedArray(X) else np.asarray(X)
        shape, names = array.shape, None
        if array.ndim == 1 and (read_dates(array[:1], "X") or from_digits(array, 1)) is not None:
            return [X], None
        if array.ndim != 2:
            raise ValueError(
                f"X must be 2-D, one row per observation; got shape {shape}. Reshape your data "
                "with X.reshape(-1, 1) or frame[['year']] if it is one covariate, and check "
                "that X and y are not swapped."
            )
        columns = list(array.T)
    if shape[0] == 0:
        raise ValueError(f"X is empty: found 0 sample(s) (shape={shape}).")
    if shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required. "
            "Pass X=None for no covariates."
        )
    return columns, names


def _holds_labels(column: Any) -> bool:
    values = np.asarray(column)
    if values.dtype.kind not in "OUS":
        return False
    if is_categorical(column):
        return not all(is_missing(v) or looks_like_number(str(v)) for v in set(values.tolist()))
    distinct = {value for value in values.tolist() if isinstance(value, str) and value.strip()}
    # One stray word among numbers is a flaw in the numbers, not a factor.
    return bool(distinct) and not any(map(looks_like_number, distinct))


def _encode(
    column: Any, name: str, levels: tuple[str, ...] | None, gaps: bool
) -> tuple[Array, Any]:
    """Return a column's labels as numbers. With `gaps`, a missing or a new one is NaN."""
    values = np.asarray(column)
    known = ~np.array([is_missing(value) for value in values])
    if not (gaps or known.all()):
        raise ValueError(f"Column {name!r} of X has missing values (NaN). Drop those rows.")
    found, codes = np.unique(values[known].astype(str), return_inverse=True)
    levels = levels or tuple(found.tolist())
    for level in set() if gaps else set(found.tolist()) - set(levels):
        seen = list(levels) if len(levels) <= 20 else f"{len(levels)}, such as {list(levels[:3])}"
        raise ValueError(f"Column {name!r} has the level {level!r}; the fit saw {seen}.")
    numbers, places = np.full(len(values), np.nan), {level: k for k, level in enumerate(levels)}
    numbers[known] = np.array([places.get(level, np.nan) for level in found.tolist()])[codes]
    return numbers, levels


def read_covariates(X: Any, like: Covariates | None = None, gaps: bool = False) -> Covariates:
    """Read X into a new array; `like` is the training data, whose levels and names it takes."""
    return _read_columns(*split_columns(X), like, gaps)


def allows_gaps(estimator: Any) -> bool:
    """Tell whether an estimator takes missing values in X."""
    return hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.allow_nan


def _read_columns(
    columns: list[Any], names: list[str] | None, like: Covariates | None, gaps: bool = False
) -> Covariates:
    if like is not None and len(like.names) == len(columns):
        names = list(like.names)
    names = names or [f"x{position}" for position in range(len(columns))]
    values = np.empty((len(columns[0]), len(columns)))
    levels: dict[int, tuple[str, ...]] = {}
    timeline = date_column = None
    for position, (name, column) in enumerate(zip(names, columns)):
        known = like.levels.get(position) if like is not None else None
        dates = None if known else read_dates(column, f"Column {name!r} of X")
        if dates is None and not is_categorical(column):
            if like is None or not like.names:
                dates = from_digits(column)
            elif like.date_column == position:
                dates = from_digits(column, fewest=1)
        if dates is not None:
            values[:, position] = dates.years()
            if timeline is None:
                timeline, date_column = dates, position
        elif known or ((like is None or not like.names) and _holds_labels(column)):
            values[:, position], levels[position] = _encode(column, name, known, gaps)
        else:
            values[:, position] = as_floats(column, f"Column {name!r} of X")
    (refuse_infinite if gaps else refuse_not_finite)(values, "X")
    categorical = tuple(k for k, column in enumerate(columns) if is_categorical(column))
    if like is not None and like.names:
        categorical = like.categorical
    return Covariates(values, tuple(names), levels, timeline, date_column, categorical)


def check_columns(estimator: Any, X: Any, *, reset: bool) -> None:
    """Set or check scikit-learn's `n_features_in_` and `feature_names_in_`."""
    if not is_frame(X):
        X = np.empty((1, len(split_columns(X)[0])))
    elif not hasattr(X, "iloc") and (names := _text_names(X)):
        # Old scikit-learn cannot see the names of other frames, and would let swaps pass.
        if reset:
            estimator.feature_names_in_ = np.array(names, dtype=object)
            estimator.n_features_in_ = len(names)
        if hasattr(estimator, "feature_names_in_"):
            if names != (known := list(estimator.feature_names_in_)):
                raise ValueError(
                    f"X has the columns {names}, but needs those of the fit, in the same order: "
                    f"{known}."
                )
            return
    validate_data(estimator, X, reset=reset, skip_check_array=True)


def read_fit_covariates(estimator: Any, X: Any, n_rows: int | None) -> Covariates:
    """Read the X of a fit, which may be None; `n_rows` is the length of y, if there is one."""
    if X is None:
        estimator.n_features_in_ = 0
        vars(estimator).pop("feature_names_in_", None)
        return Covariates.none(n_rows or 1)
    covariates = read_covariates(X, gaps=allows_gaps(estimator))
    check_columns(estimator, X, reset=True)
    check_same_length(covariates, n_rows or len(covariates))
    for name, column in zip(covariates.names, covariates.values.T):
        warn_of_missing_codes(column, f"Column {name!r} of X")
        if np.abs(column[len(column) // 2]) > _SMALLEST_TIMESTAMP and np.abs(column).max() < 1e19:
            warn(
                f"Column {name!r} of X has values that look like raw timestamps. In a Pipeline, "
                "put DecimalYear() first, so that dates arrive as years.",
                "arguments",
            )
    named = list(getattr(X, "columns", ())) == list(covariates.names)
    return replace(covariates, frame_type=type(X) if named else None)


def read_new_covariates(estimator: Any, X: Any, training: Covariates, needed: bool) -> Covariates:
    """Read the X of a prediction; `needed` says whether the model depends on it."""
    if X is None:
        if needed:
            raise ValueError(
                "X is None, but this model was fitted with covariates. Pass the rows to "
                "predict at, such as [[2020]]."
            )
        return Covariates.none(1)
    if training.grouping is not None:
        return _read_ungrouped(estimator, X, training)
    if training.names:
        check_columns(estimator, X, reset=False)
    return read_covariates(X, training, allows_gaps(estimator))


def _read_ungrouped(estimator: Any, X: Any, training: Covariates) -> Covariates:
    """Read the X of a model that has no use for its grouping column, so that X may lack it."""
    columns, names = split_columns(X)
    kept = training.offered
    values = np.full((len(columns[0]), len(training.names)), np.nan)
    if len(columns) != len(kept) or names not in (None, [training.names[k] for k in kept]):
        check_columns(estimator, X, reset=False)
        columns = [columns[k] for k in kept]
    for k, column in zip(kept, columns):
        levels = {0: training.levels[k]} if k in training.levels else {}
        dated = 0 if k == training.date_column else None
        like = Covariates(np.empty((0, 1)), (training.names[k],), levels, None, dated)
        values[:, k] = _read_columns([column], None, like).values[:, 0]
    return replace(training, values=values, timeline=None)


def check_same_length(covariates: Sized, n_rows: int) -> None:
    """Refuse X and y of different lengths."""
    if len(covariates) != n_rows:
        raise ValueError(
            f"X has {len(covariates)} rows but y has {n_rows}: inconsistent numbers of samples."
        )


def looks_like_years(values: Array) -> bool:
    """Tell whether values lie where calendar years do."""
    return bool(values.min() >= 1500 and values.max() <= 2500)


def looks_standardised(column: Array) -> bool:
    """Recognise the output of a StandardScaler."""
    return bool(abs(column.mean()) < 1e-6 and abs(column.std() - 1) < 1e-6)


def looks_like_block_labels(column: Array) -> bool:
    """Tell evenly spaced years that label blocks from a covariate that only lies among years."""
    labels = np.unique(column)
    if len(labels) <= _FEWEST_LABELS or not looks_like_years(labels):
        return False
    steps = np.diff(labels)
    typical = np.median(steps)
    rates = [*_COMMON_ROWS_PER_YEAR, 1 / max(round(typical), 1)]
    if any(np.mean(np.abs(steps * rate - 1) < _STEP_TOLERANCE) > 0.5 for rate in rates):
        return True
    # Blocks of so many days start at midnight.
    return bool((Timeline.from_years(labels).days % 1 == 0).all())
