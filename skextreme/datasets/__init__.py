"""Bundled records, and published simulation models."""

from skextreme._base.public_names import publish
from skextreme.datasets._bundled import (
    load_badajoz,
    load_port_pirie,
    load_rain,
    load_venice,
    load_wave_surge,
)
from skextreme.datasets._simulated import (
    make_correlated_trend,
    make_hoang_gev,
    make_max_autoregressive,
    make_padoan_wand,
)

__all__ = [
    "load_badajoz",
    "load_port_pirie",
    "load_rain",
    "load_venice",
    "load_wave_surge",
    "make_correlated_trend",
    "make_hoang_gev",
    "make_max_autoregressive",
    "make_padoan_wand",
]
publish(globals())
