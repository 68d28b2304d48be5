"""How an event's rarity and size differ between two climates."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats
from skextreme._base.options import check_positive
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly, report
from skextreme._questions.change import ask_ratios, change_at
from skextreme._questions.inquiry import Inquiry
from skextreme._questions.intervals.estimate import DIFFERENCE, Estimate, Settings, allowance_names
from skextreme._questions.intervals.options import read_options
from skextreme._questions.intervals.question import LogIntensity
from skextreme._questions.intervals.two_climates import LogIntensityAtPeriod, LogRatioAtPeriod
from skextreme._questions.levels import plain_levels, return_levels
from skextreme._questions.part import Part
from skextreme._questions.rarity import as_periods, periods_of
from skextreme._questions.results import describe_limits, question, shaped
from skextreme._questions.settings import own_levels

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
    allowances : tuple of str
        What the limits were widened for, beyond their method.

    See Also
    --------
    skextreme.attribute_event : Compare an event in two climates.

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
    allowances: tuple[str, ...] = ()

    @classmethod
    def _of(cls, estimates: dict[str, Estimate]) -> "Attribution":
        found: dict[str, Any] = {name: {} for name in ("value", "std_error", "lower", "upper")}
        for quantity, estimate in estimates.items():
            labels: Any = estimate.labels
            for name, array in estimate.arrays().items():
                found[name][quantity] = shaped(array, labels)
        made = allowance_names(*estimates.values())
        described = {"confidence": labels.confidence, "series": labels.series}
        return cls(**found.pop("value"), **found, **described, allowances=made)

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
        return "Attribution" + describe_limits(self.confidence, [], self.allowances)


def _read_event(inquiry: Inquiry, level: Any) -> Settings:
    if isinstance(level, Settings):
        return level
    if np.size(level) not in (1, inquiry.n_series):
        raise ValueError(
            "level must be the event's one value or, for a batch, one for each series."
        )
    levels = np.broadcast_to(np.ravel(as_floats(level, "level")), inquiry.n_series)
    return own_levels(inquiry, levels[:, None, None], False, None)


def _change(relative: bool, alone: bool, part: Part, levels: Array) -> Estimate:
    """Return the change in the level that is as rare as the event now is."""
    rarity = part.without_limits().ask(LogIntensity(part.scheme, part.to_model(levels)))
    with np.errstate(divide="ignore"):
        log_intensities = np.nan_to_num(np.log(rarity.value).clip(*_FARTHEST))
    return change_at(relative, alone, part, log_intensities)


def _given_period(part: Part, periods: Array) -> Estimate:
    level = plain_levels(part, periods)
    value = np.broadcast_to(periods, level.value.shape)
    errors = (np.zeros(value.shape), value, value) if part.options.confidence else ()
    return level.with_arrays(value, *errors)


def _reference_period(part: Part, periods: Array) -> Estimate:
    asked = LogIntensityAtPeriod(part.scheme, part.scheme.period_intensity(periods))
    return as_periods(part, part.two_climates().ask(asked))


def _ratio_at_period(part: Part, periods: Array) -> Estimate:
    asked = LogRatioAtPeriod(part.scheme, part.scheme.period_intensity(periods))
    return part.two_climates().ask(asked)


def _change_at_period(relative: bool, alone: bool, part: Part, periods: Array) -> Estimate:
    return change_at(relative, alone, part, part.scheme.period_intensity(periods))


@question(Attribution._of)
@with_arguments_of(return_levels)
def attribute_event(
    model: Any,
    X: Any,
    reference: Any,
    level: Any = None,
    *,
    period: float | None = None,
    confidence: float | None = 0.95,
    relative: bool = False,
    method: str = "auto",
    allowances: bool = True,
    **resampling: Any,
) -> dict[str, Estimate]:
    """Return how rare an event is in two climates, and how much its size has changed.

    Parameters
    ----------
    X, reference : array-like of shape (1, n_features)
        The event's climate, and the one to compare it with.
    level : float or array-like of shape (n_series,), optional
        The event's value; in a batch, each series may have its own.
    period : float, optional
        In place of `level`, the event's return period in its own climate, as studies name it in a
        climate model. The limits then allow for the error of the level that has this period.
    confidence : float or None, default=0.95
        The intervals' coverage.
    relative : bool, default=False
        Give the change as a share of the reference's level.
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
    # Each quantity draws the random numbers that its own function would.
    options = partial(read_options, confidence, method, False, allowances, **resampling)
    if (level is None) == (period is None):
        raise ValueError("Name the event by its level or by its period, and not by both.")
    with quietly() as given:
        now, then = Inquiry(model, X, options()), Inquiry(model, reference, options())
        pair = now.against(then, one_row=True)
        if period is None:
            event = _read_event(now, level)
            found = {
                "period": now.ask("period", periods_of, event, "year", by_row=False),
                "reference_period": then.ask("period", periods_of, event, "year", by_row=False),
                "ratio": ask_ratios(pair, event, options()),
            }
        else:
            event = Settings.shared("period", np.array(check_positive(period, "period")))
            ask = partial(pair.ask, settings=event, by_row=False)
            found = {
                "period": ask("period", _given_period, units="year"),
                "reference_period": ask(
                    "period", _reference_period, units="year", options=options()
                ),
                "ratio": ask("ratio", _ratio_at_period, units="1", options=options()),
            }
    # That an event may have been impossible is a result here, and no cause for a warning.
    report(*(finding for finding in dict.fromkeys(given) if finding.check != "unbounded"))
    work = partial(_change if period is None else _change_at_period, relative, now.labels is None)
    units = "1" if relative else DIFFERENCE
    return found | {
        "change": pair.ask("change", work, event, units, by_row=False, options=options())
    }
