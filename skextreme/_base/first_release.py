"""Turning the private objects of the first release's pickles into the records of format 2."""

from collections.abc import Callable
from functools import partial
from typing import Any

from skextreme._base.storage import State, map_nested

# For each private class: its record's kind, and its fields. "new=old" renames an attribute.
_RECORDS = {
    "Bounds": ("bounds", "limits shapes"),
    "Covariates": ("covariates", "values names levels timeline date_column"),
    "Curves": ("local curves", "anchors coef mass converged"),
    "Cycle": ("cycle", "period coef"),
    "Design": (
        "design",
        "parts=_bases means=_means reduction=_reduction names report penalties sizes positions",
    ),
    "Events": ("events", "values block block_rows"),
    "GEVFamily": ("gev", ""),
    "GPDFamily": ("gpd", ""),
    "GaussianFamily": ("normal", ""),
    "Layout": ("layout", "designs fixed"),
    "LocalFit": (
        "local fit",
        "model scheme=law training sample peak_threshold=_threshold curves "
        "undersmoothed_width=_rival_width",
    ),
    "LocalModel": ("local model", "family is_local degree prior window extent"),
    "Loess": ("loess", "points units weights degree exact robustness"),
    "Margin": ("spline margin", "position cyclic origin width knots coef"),
    "Mixture": ("mixture", "centres weights covariance"),
    "NormalPrior": ("normal prior", "mean sd"),
    "ParetoFamily": ("pareto", ""),
    "PeriodicAutoregression": ("autoregression", "bounds drift order volatility pools"),
    "RebuiltFit": ("rebuilt fit", "inner moment_trend=climate events training"),
    "RegressionFit": ("regression fit", "model sample centre spread solution"),
    "Sample": ("sample", "rows values weight order watched row_years cluster_size run_length"),
    "SlowClimate": (
        "moment trend",
        "trend season start end times noise nodes responses breaks slopes slope_responses",
    ),
    "Solution": ("solution", "coef value status n_iter smoothing curvature"),
    "Threshold": ("threshold", "levels curve sign frame_type"),
    "Timeline": ("timeline", "days instants calendar"),
    "Transform": ("transform", "origin power unit"),
    "VarianceCurve": (
        "variance curve",
        "regressor nearby=_nearby squares=_squares span=_span least=_least",
    ),
    "Window": ("window", "kernel units width mass"),
    "_Recipe": ("grid recipe", "estimator X n_jobs"),
} | dict.fromkeys(
    ("BlockModel", "GPDModel", "PointProcessModel"),
    ("regression model", "layout scheme=law training method prior smoothing threshold rate_window"),
)

# A term's columns were a private function with its first arguments bound.
_COLUMNS = {
    "_by_level": ("by level", "columns indicators"),
    "_contrasts": ("contrasts", "indicators"),
    "_hinges": ("hinges", "position corners spread"),
    "_powers": ("powers", "position centre spread degree"),
    "_products": ("products", "margins"),
    "_waves": ("harmonics", "position period order"),
    "indicators": ("indicators", "position levels name"),
}

# A law's one string named both the scheme and the family.
_LAWS = {
    "gev": ("blocks", "gev"),
    "normal": ("blocks", "normal"),
    "gpd": ("peaks", "gpd"),
    "pareto": ("peaks", "pareto"),
    "point-process": ("point process", "gev"),
}

# The private attributes of public objects: those that keep their name, change it, or were caches.
_KEPT = (
    "_axes _bands _box _cells _coef _count _cycle _data _density _design _dim _fit _fitted "
    "_labels _loess _log_variance _mixture _models _names _one_series _process _recipe "
    "_reduced_maxima _reduced_series _seen _shares _slots _spread _stacked _std _template "
    "_training _transform _y"
)
_RENAMED = {"_caveats": "level_warnings", "_record": "years"}
_DROPPED = "_batch_shape _codes _doubts _freedom _keys _parameters _sign"


def _is_ours(item: Any) -> bool:
    """Tell an instance of a private class, or a private function, from everything else."""
    named = item if isinstance(item, type) or hasattr(item, "__code__") else type(item)
    return str(named.__module__).startswith("skextreme.")


def _translator() -> Callable[[Any], Any]:
    seen: dict[int, Any] = {}

    def translate(value: Any) -> Any:
        return map_nested(convert, value, seen)

    def convert(item: Any) -> Any:
        if isinstance(item, partial) and _is_ours(item.func) and item.func.__name__ in _COLUMNS:
            kind, fields = _COLUMNS[item.func.__name__]
            return {"record": kind, **dict(zip(fields.split(), translate(item.args)))}
        if not _is_ours(item):
            return item
        name = getattr(item, "__name__", type(item).__name__)
        if name == "geophysical_prior":
            return {"record": "geophysical prior"}
        if name == "Basis":
            return translate(item.evaluate)
        if name == "Law":
            scheme, family = _LAWS[item.family]
            per_year = {"blocks_per_year": item.blocks_per_year} if scheme == "blocks" else {}
            return {"record": scheme, "family": {"record": family}, "sign": item.sign, **per_year}
        if name not in _RECORDS:
            return item
        kind, fields = _RECORDS[name]
        record = {"record": kind}
        for field in fields.split():
            new, _, old = field.partition("=")
            value = vars(item).get(old or new)
            record[new] = translate(sorted(value) if isinstance(value, set) else value)
        return record

    return translate


def to_format_2(state: State) -> State:
    """Take a public object's attributes, whose private objects are inert stand-ins."""
    attributes = {name: value for name, value in state.items() if name not in _DROPPED.split()}
    fitted = {name[1:]: attributes.pop(name) for name in _KEPT.split() if name in attributes}
    fitted |= {new: attributes.pop(old) for old, new in _RENAMED.items() if old in attributes}
    if "template" in fitted:
        # A batch kept its warnings on its template, which has been opened already.
        findings = vars(fitted["template"]).pop("_findings", ())
        fitted["level_warnings"] = tuple(finding.message for finding in findings)
    if type(attributes.get("_model")).__name__ == "DependenceModel":
        exponent = attributes.pop("_model").exponent.__name__
        fitted["model_name"] = exponent.strip("_").replace("_", "-")
    return {"format": 2, "attributes": attributes, "fitted": _translator()(fitted)}
