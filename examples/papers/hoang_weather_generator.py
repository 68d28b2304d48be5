"""The weather generator of Hoang (2010, chapter 11), validated on real daily records.

For each record and variant: the statistics of the validation report that lie outside their
simulated 95% range, the GEV shape of the annual maxima, and the 50-year level.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from skextreme import GEVRegressor, WeatherGenerator, block_maxima, return_levels
from skextreme.datasets import load_badajoz

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

VARIANTS = {
    "default": {},
    "no slope constraint": {"slope_constraint": False},
    "normal innovations": {"innovations": "normal"},
    "constant volatility": {"volatility": "constant", "innovations": "normal"},
}

options = arguments(
    __doc__, central_england="a CSV with date and tmax", fort_collins="a CSV with date and tmax_f"
)
records = {"Badajoz": load_badajoz(as_frame=True)[["date", "tmax"]]}
if options.central_england:
    records["Central England"] = pd.read_csv(options.central_england, parse_dates=["date"])[
        ["date", "tmax"]
    ]
if options.fort_collins:
    records["Fort Collins"] = pd.read_csv(options.fort_collins, parse_dates=["date"])[
        ["date", "tmax_f"]
    ]

n_draws, notes = 5 if options.quick else 400, []
header(
    "record",
    "generator",
    "outside",
    "shape",
    "observed",
    "50-year level",
    "observed (95% interval)",
)
for name, frame in records.items():
    dates, y = frame.dropna().iloc[:, 0].to_numpy(), frame.dropna().iloc[:, 1].to_numpy()
    observed = GEVRegressor().fit(None, block_maxima(dates, y).y)
    interval = return_levels(observed, None, 50, confidence=0.95)
    for label, settings in list(VARIANTS.items())[: 1 if options.quick else None]:
        generator = WeatherGenerator(**settings).fit(dates, y)
        report = generator.validate(dates, y, n_draws=n_draws, random_state=0)
        maxima = block_maxima(dates, generator.sample(dates, n_draws // 4 + 1, random_state=1)).y
        simulated = GEVRegressor().fit(None, maxima.ravel())
        row(
            name,
            label,
            f"{(~report.inside).sum()} of {len(report.inside)}",
            f"{simulated.coef_[2]:.2f}",
            f"{observed.coef_[2]:.2f}",
            f"{np.quantile(maxima, 0.98):.1f}",
            f"{interval.level.item():.1f} ({interval.lower.item():.1f} to "
            f"{interval.upper.item():.1f})",
        )
        check(options, "the 50-year level", np.quantile(maxima, 0.98) - interval.level, -1, 1.5)
        if label == "default":
            notes.append(f"{name}, outside: {'; '.join(report.statistic[~report.inside])}")
print("", *notes, sep="\n")
