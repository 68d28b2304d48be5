"""Annual maxima of Central England's daily mean, 1878 to 2006 (Padoan and Wand 2008, section 4)."""

import sys
from pathlib import Path

import pandas as pd

from skextreme import GEVRegressor, SplineGEVRegressor, block_maxima
from skextreme.inference import likelihood_ratio_test

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row

options = arguments(__doc__, central_england="a CSV of HadCET with date and tmean")
if not options.central_england:
    raise SystemExit("Give the path of the daily Central England series; see --help.")
daily = pd.read_csv(options.central_england, parse_dates=["date"])
daily = daily[daily.date.dt.year <= 2006]
annual = block_maxima(daily.date, daily.tmean)
law = SplineGEVRegressor().fit(annual.X, annual.y).predict_distribution([[2006]])
settings = {"n_resamples": 19 if options.quick else 9999, "random_state": 0, "n_jobs": options.jobs}
test = likelihood_ratio_test(GEVRegressor(), SplineGEVRegressor(), annual.X, annual.y, **settings)
header("fit", "scale", "shape", "p, spline against line")
row("skextreme", f"{law.scale[0]:.3f}", f"{law.shape[0]:.3f}", test.pvalue)
row("mgcv", "1.386", "-0.174", "")
row("Padoan and Wand", "1.32", "-0.11", "0.0002")
check(options, "the scale", law.scale[0], 1.3, 1.45)
check(options, "the shape", law.shape[0], -0.2, -0.1)
