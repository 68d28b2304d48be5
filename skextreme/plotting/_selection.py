"""Pictures of how a bandwidth, a split or a threshold is chosen."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_choice
from skextreme._base.table import require
from skextreme._base.typing import Array
from skextreme._estimators.regression.threshold import GPDRegressor
from skextreme._questions.wrappers import unwrap
from skextreme.model_selection import select_threshold
from skextreme.plotting._base import Display, draw_band, name_of
from skextreme.plotting._style import take_settings


def _search_curve(search: Any, param: str | None) -> dict[str, Any]:
    results = search.cv_results_
    names = [
        name
        for name in search.best_params_
        if len({repr(p.get(name)) for p in results["params"]}) > 1
    ]
    name = check_choice(param or next(iter(names), None), "param", names)
    rest = {key: value for key, value in search.best_params_.items() if key != name}
    same = [
        k
        for k, p in enumerate(results["params"])
        if all(p.get(key) == value for key, value in rest.items())
    ]
    key = "mean_test_score" if "mean_test_score" in results else f"mean_test_{search.refit}"
    values = np.array([results["params"][k][name] for k in same], dtype=float)
    labels = (name.split("__")[-1], "mean test score (higher is better)")
    return {
        "values": values,
        "scores": results[key][same],
        "chosen": search.best_params_[name],
        "labels": labels,
    }


@dataclass(eq=False, repr=False, kw_only=True)
class CVCurveDisplay(Display):
    """A cross-validation curve, with the chosen bandwidth, span or smoothing.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    values, scores : ndarray
        The candidates and their criterion.
    chosen : float
        The value used.
    labels : pair of str
        The labels of the two axes.

    See Also
    --------
    skextreme.plotting.SplitterDisplay : The rows that each split trains and tests on.

    Examples
    --------
    >>> from skextreme import LoessTrend
    >>> from skextreme.datasets import make_correlated_trend
    >>> from skextreme.plotting import CVCurveDisplay
    >>> data = make_correlated_trend(500, random_state=0)
    >>> CVCurveDisplay.from_estimator(LoessTrend().fit(data.X, data.y)).ax_.get_xlabel()
    'span'
    """

    values: Array
    scores: Array
    chosen: float
    labels: tuple[str, str]

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        *,
        param: str | None = None,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "CVCurveDisplay":
        """Draw an estimator's own selection, or a fitted search's curve in `param`.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        param : str, optional
            The searched parameter to draw along; by default the first that varies.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        CVCurveDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        if hasattr(estimator, "best_params_"):
            return cls(**_search_curve(estimator, param)).plot(ax, name=name, **style)
        final = unwrap(estimator, None, transformed=True)[0]
        results = getattr(final, "cv_results_", {})
        if not len(results.get("criterion", ())):
            raise ValueError(
                "This estimator has no cross-validation curve: fit it with a selector, not a "
                "number."
            )
        tuned = "span" if "span" in results else "bandwidth"
        values = np.reshape(results[tuned], (len(results[tuned]), -1))[:, 0]
        chosen = np.ravel(getattr(final, tuned + "_"))[0]
        return cls(
            values=values,
            scores=results["criterion"],
            chosen=chosen,
            labels=(tuned, "criterion (lower is better)"),
        ).plot(ax, name=name, **style)

    def _draw(self, axes: Any) -> None:
        ax, order, finite = axes[0], np.argsort(self.values), self.values[np.isfinite(self.values)]
        # Infinity has no place on an axis, so it is drawn one step past the rest.
        far = 2 * finite.max()
        ax.plot(np.minimum(self.values, far)[order], self.scores[order], marker="o", markersize=4)
        ax.axvline(
            min(self.chosen, far),
            color="C3",
            linestyle="--",
            gid="guide",
            label=f"chosen: {self.chosen:.3g}",
        )
        ax.set(
            xscale="log" if finite.min() > 0 else "linear",
            xlabel=self.labels[0],
            ylabel=self.labels[1],
        )
        ticks = np.sort(finite)[:: len(finite) // 7 + 1]
        unbounded = len(finite) < len(self.values)
        ax.set_xticks(
            [*ticks, *[far] * unbounded], [*(f"{tick:.3g}" for tick in ticks), *["∞"] * unbounded]
        )
        ax.minorticks_off()
        ax.legend()


@dataclass(eq=False, repr=False, kw_only=True)
class SplitterDisplay(Display):
    """Which rows each split of a splitter trains on, tests on and leaves alone.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    roles : ndarray of shape (n_splits, n_rows)
        Zero for an unused row, 1 for training and 2 for test.
    title : str
        The name of the splitter.

    See Also
    --------
    skextreme.plotting.CVCurveDisplay : A cross-validation curve.

    Examples
    --------
    >>> from skextreme.model_selection import PartitionedCV
    >>> from skextreme.plotting import SplitterDisplay
    >>> SplitterDisplay.from_estimator(PartitionedCV(2, n_folds=2), range(8)).roles[0]
    array([2, 0, 1, 0, 2, 0, 1, 0], dtype=int8)
    """

    roles: Array
    title: str

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        cv: Any,
        X: Any,
        y: Any = None,
        groups: Any = None,
        *,
        max_splits: int = 30,
        max_rows: int = 200,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "SplitterDisplay":
        """Draw the first splits and rows of any scikit-learn splitter.

        Parameters
        ----------
        cv : splitter
            Any with a `split` method.
        X : array-like of shape (n_rows, n_features)
            The rows, in time order.
        y : array-like of shape (n_rows,), optional
            The values, whose dependence sets what is "auto".
        groups : array-like of shape (n_rows,), optional
            Labels of rows that stay together.
        max_splits : int, default=30
            The most splits to draw.
        max_rows : int, default=200
            The most rows to draw.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        SplitterDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        cv = cv.resolve(X, y, groups) if hasattr(cv, "resolve") else cv
        splits = list(islice(cv.split(X, y, groups), max_splits))
        roles = np.zeros((len(splits), min(len(X), max_rows)), np.int8)
        for line, pair in zip(roles, splits):
            for role, rows in enumerate(pair, start=1):
                line[rows[rows < max_rows]] = role
        return cls(roles=roles, title=repr(cv)).plot(ax, name=name, **style)

    def _draw(self, axes: Any) -> None:
        ax, shades = axes[0], {"unused": "0.93", "training": "C0", "test": "C1"}
        palette = require("matplotlib.colors", "plot").ListedColormap(list(shades.values()))
        ax.imshow(
            self.roles, cmap=palette, vmin=-0.5, vmax=2.5, aspect="auto", interpolation="nearest"
        )
        patch = require("matplotlib.patches", "plot").Patch
        handles = [patch(color=shade, label=name) for name, shade in shades.items()]
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
        ax.set(xlabel="row", ylabel="split", title=self.title)
        ax.yaxis.get_major_locator().set_params(integer=True)


@dataclass(eq=False, repr=False, kw_only=True)
class ThresholdDisplay(Display):
    """The curves that judge a threshold, with 95% bands and the automatic choice.

    Beyond a sound threshold the mean excess is straight, and the shape and modified scale flat.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    selection : ThresholdSelection
        From `select_threshold`.
    chosen : float
        The threshold to mark.
    label : str
        The name of the series.

    See Also
    --------
    skextreme.model_selection.select_threshold : Choose a threshold, with curves to check it by.

    Examples
    --------
    >>> from skextreme.datasets import load_rain
    >>> from skextreme.plotting import ThresholdDisplay
    >>> ThresholdDisplay.from_data(load_rain().rain_mm).ax_[0].get_ylabel()
    'mean excess'
    """

    _panel_size = (4.0, 3.0)
    selection: Any
    chosen: float
    label: str

    @classmethod
    @with_arguments_of(GPDRegressor, Display.plot)
    def from_data(
        cls,
        y: Any,
        *,
        times: Any = None,
        candidates: Any = None,
        run_length: Any = "auto",
        tail: str = "upper",
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "ThresholdDisplay":
        """Draw for a whole series.

        Parameters
        ----------
        y : array-like of shape (n_rows,)
            The whole series.
        times : array-like of shape (n_rows,), optional
            Its dates.
        candidates : sequence of float, optional
            The thresholds to judge.
        tail : {"upper", "lower"}, default="upper"
            Which side is extreme.
        **style
            Other options of `select_threshold`, and properties of the curves as in `plot`.

        Returns
        -------
        ThresholdDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        settings = {
            "times": times,
            "candidates": candidates,
            "run_length": run_length,
            "tail": tail,
        }
        selection = select_threshold(y, **settings | take_settings(style, select_threshold))
        return cls(selection=selection, chosen=selection.threshold, label=name_of(y, "y")).plot(
            ax, name=name, **style
        )

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "ThresholdDisplay":
        """Draw with a fitted threshold model's tail and declustering, and mark its threshold.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        X : array-like of shape (n_rows, n_features) or None
            The training rows.
        y : array-like of shape (n_rows,)
            The whole series.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        ThresholdDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        final = unwrap(estimator, None)[0]
        if not isinstance(getattr(final, "threshold_", None), float) or hasattr(final, "reduced_"):
            raise ValueError("This picture needs a fitted model with a constant threshold.")
        shared = ("run_length", "observations_per_year", "resolution", "tail")
        times = final._get_fit().training.timeline
        selection = select_threshold(
            y, times=times, **{name: getattr(final, name) for name in shared}
        )
        return cls(selection=selection, chosen=final.threshold_, label=name_of(y, "y")).plot(
            ax, name=name, **style
        )

    def _grid(self) -> tuple[int, int]:
        return 2, 2

    def _draw(self, axes: Any) -> None:
        found = self.selection
        for ax, name in zip(axes, ("mean_excess", "shape", "modified_scale", "discrepancy")):
            values, margin = getattr(found, name), 1.96 * getattr(found, name + "_error", 0.0)
            shown = np.isfinite(values + margin)
            draw_band(
                ax,
                found.candidates[shown],
                values[shown],
                (values - margin)[shown],
                (values + margin)[shown],
            )
            ax.axvline(self.chosen, color="C3", linestyle="--", gid="guide")
            ax.set(xlabel=f"threshold of {self.label}", ylabel=name.replace("_", " "))
