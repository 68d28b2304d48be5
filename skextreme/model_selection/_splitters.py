"""Cross-validation splitters for series whose neighbouring rows are dependent."""

from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats, refuse_not_finite
from skextreme._base.options import check_flag, check_integer, is_option, make_rng
from skextreme._base.storage import Storable
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._numerics.moving_blocks import moving_blocks
from skextreme._numerics.span import NoiseAnalysis
from skextreme._record.covariates import read_covariates

# Beyond this correlation between a subgroup's neighbours, leaving one out chooses far too roughly.
_STILL_CORRELATED = 0.1


def _length(data: Any) -> int:
    return data.shape[0] if hasattr(data, "shape") else len(data)


def _units(X: Any, y: Any, groups: Any) -> Array:
    """Return each row's own number or, with groups, its group's in order of first appearance."""
    lengths = {_length(data) for data in (X, y, groups) if data is not None}
    if len(lengths) != 1:
        fault = f"have different lengths, {sorted(lengths)}" if lengths else "are all None"
        raise ValueError(f"The splits depend on the data, but X, y and groups {fault}.")
    if groups is None:
        return np.arange(lengths.pop())
    _, first, labels = np.unique(np.asarray(groups), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[labels.ravel()]


def _analyse(X: Any, y: Any, groups: Any, setting: str) -> NoiseAnalysis:
    """Analyse the series; with groups, their means."""
    one_column = np.ndim(X) == 2 and np.shape(X)[1] == 1 and not hasattr(X, "tocsr")
    series = as_floats(X if y is None and one_column else y if y is not None else [[]], "y")
    if series.ndim == 2 and series.shape[1] == 1:
        series = series[:, 0]
    if series.ndim != 1:
        raise ValueError(
            f"{setting}='auto' needs a 1-D y (or, with no y, an X of one column) to measure the "
            f"dependence. Give {setting} a number."
        )
    refuse_not_finite(series, "y")
    units, points = _units(X, y, groups), None
    if groups is not None:
        series = np.bincount(units, series) / np.bincount(units)
    elif y is not None and one_column:
        covariates = read_covariates(X)
        points = None if covariates.levels else covariates.values
    if len(series) < 4:
        raise ValueError(f"{setting}='auto' needs at least 4 rows or groups; got {len(series)}.")
    return NoiseAnalysis(points, series)


def _deal(members: Array, n_folds: int | None, run: int = 1) -> list[Array]:
    """Deal runs of members in turn into folds; None gives each member its own."""
    if n_folds is None:
        return list(members[:, None])
    fold = np.arange(len(members)) // run % check_integer(n_folds, "n_folds, if not None,", 2)
    return [members[fold == k] for k in range(fold.max() + 1)]


def _beyond(near: Array, gap: int) -> Array:
    """Mark what lies more than `gap` from anything marked."""
    marked, positions = np.r_[0, np.cumsum(near)], np.arange(len(near))
    return (
        marked[np.minimum(positions + gap + 1, len(near))] == marked[np.maximum(positions - gap, 0)]
    )


class _DependentCV(Storable, BaseCrossValidator):
    """A splitter that works on units: rows, or whole groups."""

    __metadata_request__split = {"groups": True}
    _automatic: str | None = None

    def _choose(self, analysis: NoiseAnalysis) -> int:
        """Return the number that "auto" stands for: by default, that of the partitions."""
        return analysis.n_partitions

    def _check_data(self, X: Any, y: Any, groups: Any) -> None:
        """Warn if its settings do not suit the data's dependence."""

    @abstractmethod
    def _unit_splits(self, n_units: int) -> Iterator[tuple[Array, Array]]: ...

    @abstractmethod
    def _count(self, n_units: int) -> int: ...

    def resolve(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        """Return a copy with "auto" replaced by the number that it gives on these data.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The rows, in time order.
        y : array-like of shape (n_rows,), optional
            The values, whose dependence sets what is "auto".
        groups : array-like of shape (n_rows,), optional
            Labels of rows that stay together.

        Returns
        -------
        splitter
            One that splits any data with the same settings.
        """
        resolved, name = copy(self), self._automatic
        if name is not None and is_option(getattr(self, name), "auto"):
            setattr(resolved, name, self._choose(_analyse(X, y, groups, name)))
        return resolved

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits that `split` yields on the same arguments.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features), optional
            The rows, in time order.
        y : array-like of shape (n_rows,), optional
            The values, whose dependence sets what is "auto".
        groups : array-like of shape (n_rows,), optional
            Labels of rows that stay together.

        Returns
        -------
        int
            The number of splits.
        """
        n_units = _units(X, y, groups).max() + 1
        return self.resolve(X, y, groups)._count(n_units)

    @with_arguments_of(resolve)
    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield training and test rows. With `groups`, whole groups take the place of rows.

        Yields
        ------
        tuple of ndarray
            The positions of the training rows and of the test rows.
        """
        units = _units(X, y, groups)
        self._check_data(X, y, groups)
        for train, test in self.resolve(X, y, groups)._unit_splits(units.max() + 1):
            if not train.size:
                raise ValueError(
                    f"{self!r} leaves no training rows: {units.max() + 1} rows or groups are too "
                    "few."
                )
            if groups is not None:
                repeats = np.bincount(train, minlength=units.max() + 1)[units]
                train = np.repeat(np.arange(len(units)), repeats)
                test = np.flatnonzero(np.isin(units, test))
            yield train, test


class PartitionedCV(_DependentCV):
    """Cross-validate within subgroups made of every g-th row (Chu and Marron 1991).

    Rows g apart are nearly independent. Each subgroup's rows are dealt in turn into folds, and a
    fold is predicted from the rest of its own subgroup. The winning bandwidth suits a sample g
    times smaller: see `rescaled_bandwidth`.

    Parameters
    ----------
    n_partitions : int, default=5
        The number of subgroups, g.
    n_folds : int or None, default=10
        Folds in each subgroup; None leaves one row out at a time.

    See Also
    --------
    skextreme.model_selection.rescaled_bandwidth : Rescale a partitioned search's winner.
    skextreme.model_selection.ModifiedPartitionedCV : Partitioned folds that need no rescaling.

    References
    ----------
    Chu, C. K. and Marron, J. S. (1991). Comparison of two bandwidth selectors with dependent
    errors. Annals of Statistics 19, 1906–1918.

    Examples
    --------
    >>> from skextreme.model_selection import PartitionedCV
    >>> next(PartitionedCV(2, n_folds=2).split(range(8)))
    (array([2, 6]), array([0, 4]))
    """

    def __init__(self, n_partitions: Any = 5, *, n_folds: int | None = 10) -> None:
        self.n_partitions = n_partitions
        self.n_folds = n_folds

    def _check_data(self, X: Any, y: Any, groups: Any) -> None:
        step = check_integer(self.n_partitions, "n_partitions")
        try:
            with quietly():
                analysis = _analyse(X, y, groups, "n_partitions")
        except (TypeError, ValueError):
            # Labels, or several outputs, have no one autocorrelation.
            return
        correlation = np.r_[analysis.dependence.correlation, np.zeros(step + 1)]
        if correlation[step] > _STILL_CORRELATED + 2 / np.sqrt(len(analysis.y)):
            enough = int(np.argmax(correlation < _STILL_CORRELATED))
            warn(
                f"Rows {step} apart still have a correlation of {correlation[step]:.2f}, so the "
                f"search will choose too little smoothing. Use n_partitions={enough} or more, or "
                "ModifiedPartitionedCV()."
            )

    def _subgroups(self, n_units: int) -> list[Array]:
        count = check_integer(self.n_partitions, "n_partitions")
        if n_units < 2 * count:
            raise ValueError(
                f"n_partitions={count} needs {2 * count} rows or groups; got {n_units}."
            )
        return [np.arange(first, n_units, count) for first in range(count)]

    def _count(self, n_units: int) -> int:
        return sum(len(_deal(members, self.n_folds)) for members in self._subgroups(n_units))

    def _unit_splits(self, n_units: int) -> Iterator[tuple[Array, Array]]:
        for members in self._subgroups(n_units):
            for test in _deal(members, self.n_folds):
                yield np.setdiff1d(members, test, assume_unique=True), test


class ModifiedPartitionedCV(PartitionedCV):
    """Partitioned cross-validation, with g set so that its winner needs no rescaling.

    A subgroup has g times fewer rows, which offsets the information that dependence takes from
    the whole series (Hoang 2010, section 3.3.2). But a penalty weighs more against so few rows, and
    a local window empties sooner. So a fold may train on every row that is g or more from its
    tests.

    Parameters
    ----------
    n_partitions : "auto" or int, default="auto"
        "auto" takes g from an autoregression of y around a loess trend; `resolve` shows it.
    n_folds : int or None, default=10
        Folds in each subgroup; None leaves one row out at a time.
    neighbours : "auto" or bool, default="auto"
        Whether a fold trains on those other rows too. "auto" leaves them out for a density, which
        has no y, and where g is given or rows are left out one at a time, which is Hoang's
        criterion. Use True there for a penalty.

    See Also
    --------
    skextreme.model_selection.PartitionedCV : Folds within subgroups of every g-th row.
    skextreme.plotting.SplitterDisplay : The rows that each split trains and tests on.

    References
    ----------
    Hoang, T. T. H. (2010). Modélisation de séries chronologiques non stationnaires, non linéaires.
    Doctoral thesis, Université Paris-Sud.

    Examples
    --------
    >>> from skextreme.datasets import make_correlated_trend
    >>> from skextreme.model_selection import ModifiedPartitionedCV
    >>> data = make_correlated_trend(2000, ar=[0.6], random_state=0)
    >>> ModifiedPartitionedCV().resolve(data.X, data.y)
    ModifiedPartitionedCV(n_folds=10, n_partitions=6, neighbours=True)
    """

    _automatic = "n_partitions"
    neighbours: Any = False

    def __init__(
        self, n_partitions: Any = "auto", *, n_folds: int | None = 10, neighbours: Any = "auto"
    ) -> None:
        super().__init__(n_partitions, n_folds=n_folds)
        self.neighbours = neighbours

    def _check_data(self, X: Any, y: Any, groups: Any) -> None:
        """Accept any: its subgroups are meant to keep a little dependence."""

    @with_arguments_of(_DependentCV.resolve)
    def resolve(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        """Return a copy in which each "auto" has become what it stands for on these data.

        Returns
        -------
        ModifiedPartitionedCV
            The copy.
        """
        resolved: Any = copy(super().resolve(X, y, groups))
        if is_option(self.neighbours, "auto"):
            automatic = is_option(self.n_partitions, "auto") and self.n_folds is not None
            resolved.neighbours = automatic and y is not None
        return resolved

    def _unit_splits(self, n_units: int) -> Iterator[tuple[Array, Array]]:
        filled = not is_option(self.neighbours, "auto") and check_flag(
            self.neighbours, "neighbours"
        )
        near = np.arange(1 - self.n_partitions, self.n_partitions)
        for train, test in super()._unit_splits(n_units):
            yield np.setdiff1d(np.arange(n_units), test[:, None] + near) if filled else train, test


class ModifiedCV(_DependentCV):
    """Cross-validation that also drops the neighbours of every test row (Chu and Marron 1991).

    Parameters
    ----------
    gap : "auto" or int, default="auto"
        The rows dropped on each side. "auto" is the last lag at which the autocorrelation of y
        around its trend exceeds 0.05; `resolve` shows it.
    n_folds : int or None, default=10
        Runs of ``2 * gap + 1`` rows are dealt in turn into this many folds; None tests one row
        at a time.

    See Also
    --------
    skextreme.model_selection.ModifiedPartitionedCV : Partitioned folds that need no rescaling.

    References
    ----------
    Chu, C. K. and Marron, J. S. (1991). Comparison of two bandwidth selectors with dependent
    errors. Annals of Statistics 19, 1906–1918.

    Examples
    --------
    >>> from skextreme.model_selection import ModifiedCV
    >>> next(ModifiedCV(1, n_folds=3).split(range(9)))
    (array([4, 5, 6, 7, 8]), array([0, 1, 2]))
    """

    _automatic = "gap"

    def __init__(self, gap: Any = "auto", *, n_folds: int | None = 10) -> None:
        self.gap = gap
        self.n_folds = n_folds

    def _choose(self, analysis: NoiseAnalysis) -> int:
        return analysis.dependence.gap

    def _folds(self, n_units: int) -> list[Array]:
        return _deal(np.arange(n_units), self.n_folds, 2 * check_integer(self.gap, "gap", 0) + 1)

    def _count(self, n_units: int) -> int:
        return len(self._folds(n_units))

    def _unit_splits(self, n_units: int) -> Iterator[tuple[Array, Array]]:
        for test in self._folds(n_units):
            yield np.flatnonzero(_beyond(np.bincount(test, minlength=n_units), self.gap)), test


class BlockBootstrapCV(_DependentCV):
    """Train on resampled moving blocks, and test on the rows left out.

    Training rows repeat, so an estimator's own inner cross-validation would leak: give it fixed
    smoothing and tune that from outside.

    Parameters
    ----------
    n_splits : int, default=50
        The number of resamples.
    block_length : "auto" or int, default="auto"
        "auto" follows Politis and White (2004); `resolve` shows it.
    gap : int, default=0
        Test only the rows more than this far from every training row.
    random_state : int or Generator, optional
        The source of randomness.

    See Also
    --------
    skextreme.model_selection.ModifiedCV : Folds that drop the neighbours of each test row.

    References
    ----------
    Politis, D. N. and White, H. (2004). Automatic block-length selection for the dependent
    bootstrap. Econometric Reviews 23, 53–70.

    Examples
    --------
    >>> from skextreme.model_selection import BlockBootstrapCV
    >>> train, test = next(BlockBootstrapCV(block_length=10, random_state=0).split(range(100)))
    >>> len(train), set(train) & set(test)
    (100, set())
    """

    _automatic = "block_length"

    def __init__(
        self,
        n_splits: int = 50,
        *,
        block_length: Any = "auto",
        gap: int = 0,
        random_state: Any = None,
    ) -> None:
        self.n_splits = n_splits
        self.block_length = block_length
        self.gap = gap
        self.random_state = random_state

    def _choose(self, analysis: NoiseAnalysis) -> int:
        return analysis.dependence.block_length

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return `n_splits`.

        Parameters
        ----------
        X : object, optional
            Ignored.
        y : object, optional
            Ignored.
        groups : object, optional
            Ignored.

        Returns
        -------
        int
            The number of splits.
        """
        return check_integer(self.n_splits, "n_splits")

    def _count(self, n_units: int) -> int:
        return self.get_n_splits()

    def _unit_splits(self, n_units: int) -> Iterator[tuple[Array, Array]]:
        rng, length = make_rng(self.random_state), check_integer(self.block_length, "block_length")
        gap = check_integer(self.gap, "gap", 0)
        for _ in range(self.get_n_splits()):
            for _ in range(200):
                train = np.sort(moving_blocks(n_units, length, 1, rng)[0])
                test = np.flatnonzero(_beyond(np.bincount(train, minlength=n_units), gap))
                if test.size:
                    break
            else:
                raise ValueError(
                    f"gap={gap} leaves no rows to test on. Use longer blocks or a smaller gap."
                )
            yield train, test
