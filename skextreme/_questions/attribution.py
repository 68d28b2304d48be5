"""How an event's rarity and size differ between two climates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.keywords import passes_keywords_to
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, warn
from skextreme._questions.change import probability_ratio, refuse_undefined_change
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals import quantities as questions
from skextreme._questions.intervals.answer import UNBOUNDED
from skextreme._questions.intervals.options import read_options, read_resampling
from skextreme._questions.rarity import return_periods

QUANTITIES = ("period", "reference_period", "ratio", "change")
# An event beyond an end point has its change taken at these log yearly intensities.
_FARTHEST = (np.log(1e-6), 2.5)


@dataclass(frozen=True, repr=False)
class Attribution(Table):
    """The result of `attribute_event`.

    Attributes
    ----------
    period, reference_period : float or ndarray
        The event's return period in each climate; for a batch, one for each series.
    ratio : float or ndarray
        How many times more likely it is than in the reference climate.
    change : float or ndarray
        How much higher it is than an equally rare event in the reference climate.
    std_error, lower, upper : dict
        Those of each of the four, by name; empty without a confidence.
    confidence : float or None
        The intervals' coverage.
    series : ndarray or None
        The names of a batch's series.

    See Also
    --------
    skextreme.attribute_event : Return how rare an event is in two climates, and how much its size
        has changed.

    Examples
    --------
    >>> import skextreme as sx
    >>> venice = sx.datasets.load_venice()
    >>> X, y = venice.year[:, None], venice.r1
    >>> model = sx.GEVRegressor().fit(X, y)
    >>> round(float(sx.attribute_event(model, [[1981]], [[1931]], 160).change))
    28
    """

    period: Any
    reference_period: Any
    ratio: Any
    change: Any
    std_error: dict[str, Any]
    lower: dict[str, Any]
    upper: dict[str, Any]
    confidence: float | None
    #: A batch's labels.
    series: Array | None = None

    def _columns(self) -> dict[str, Any]:
        count = np.size(self.period)
        columns = {} if self.series is None else {"series": np.repeat(self.series, len(QUANTITIES))}
        parts = {
            "estimate": vars(self),
            "std_error": self.std_error,
            "lower": self.lower,
            "upper": self.upper,
        }
        columns["quantity"] = np.tile(QUANTITIES, count)
        return columns | {
            name: np.ravel([part[q] for q in QUANTITIES], order="F")
            for name, part in parts.items()
            if part
        }

    def _title(self) -> str:
        limits = f" with {100 * self.confidence:g}% intervals" if self.confidence else ""
        return f"Attribution{limits}"


@passes_keywords_to(read_resampling)
def attribute_event(
    model: Any,
    X: Any,
    reference: Any,
    level: Any,
    *,
    confidence: float | None = 0.95,
    relative: bool = False,
    method: str = "auto",
    **resampling: Any,
) -> Attribution:
    """Return how rare an event is in two climates, and how much its size has changed.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Any model of extremes, or a `BatchRegressor`.
    X, reference : array-like of shape (1, n_features)
        The event's climate, and the one to compare it with.
    level : float or array-like of shape (n_series,)
        The event's value; in a batch, each series may have its own.
    confidence : float or None, default=0.95
        The intervals' coverage.
    relative : bool, default=False
        Give the change as a share of the reference's level.
    method : str, default="auto"
        As in `return_levels`.
    **resampling
        As in `return_levels`.

    Returns
    -------
    Attribution
        One table of ``period``, ``reference_period``, ``ratio`` and ``change``. The last is
        `level_change` at the event's estimated period. A period or ratio of inf means that the
        event lies, or may lie, beyond that climate's end point.

    See Also
    --------
    return_periods, probability_ratio, level_change : Each of its parts, for many rows or levels.

    References
    ----------
    Philip, S. et al. (2020). A protocol for probabilistic extreme event attribution analyses.
    Advances in Statistical Climatology, Meteorology and Oceanography 6, 177–203.

    Examples
    --------
    >>> from skextreme import GEVRegressor, attribute_event
    >>> from skextreme.datasets import load_venice
    >>> venice = load_venice()
    >>> model = GEVRegressor().fit(venice.year[:, None], venice.r1)
    >>> event = attribute_event(model, [[1979]], [[1931]], 166)
    >>> round(event.change), round(event.lower["change"]), round(event.upper["change"])
    (27, 13, 41)
    """
    options, now = read_options(confidence, method, **resampling), Inquiry(model, X)
    then = Inquiry(model, reference)
    if len(now.covariates) != 1 or len(then.covariates) != 1:
        raise ValueError("X and reference must have one row each: the two climates to compare.")
    if np.size(level) not in (1, now.n_series):
        raise ValueError(
            "level must be the event's one value or, for a batch, one for each series."
        )
    levels = np.broadcast_to(np.ravel(level).astype(float), now.n_series)
    settings = {"confidence": confidence, "method": method, **resampling}
    own = levels if now.slots is None else levels[:, None]
    with quietly() as given:
        periods = [return_periods(model, rows, levels, **settings) for rows in (X, reference)]
        ratio = probability_ratio(model, X, reference, own, **settings)
    for message, category in dict.fromkeys(given):
        # That an event may have been impossible is a finding here, and no cause for a warning.
        if not message.endswith(UNBOUNDED):
            warn(message, category)

    fitted = now.to_model(levels[now.slots if now.slots is not None else slice(None), None, None])
    rarity = now.ask(questions.LogIntensity(now.scheme, fitted), read_options(None, "auto")).value
    with np.errstate(divide="ignore"):
        intensities = np.nan_to_num(np.log(rarity).clip(*_FARTHEST))
    pair = now.against(then)
    found = pair.ask(
        questions.LevelChange(now.scheme, intensities, relative, tuple(now.targets)), options
    )
    refuse_undefined_change(now, found, relative)
    change = pair.present(found, options, np.ravel, [], is_level=False)

    def shaped(values: Any) -> Any:
        return float(np.ravel(values)[0]) if now.slots is None else np.ravel(values)

    table = [[r.period, r.std_error, r.lower, r.upper] for r in periods]
    table += [[ratio.ratio, ratio.std_error, ratio.lower, ratio.upper], [change[-1], *change[:3]]]
    estimates, *limits = (
        {name: shaped(row[k]) for name, row in zip(QUANTITIES, table) if row[k] is not None}
        for k in range(4)
    )
    return Attribution(
        **estimates,
        std_error=limits[0],
        lower=limits[1],
        upper=limits[2],
        confidence=confidence,
        series=now.labels,
    )
