"""Pooling a region's gauges.

Thirty years at one gauge say little of the tail. Here 24 simulated gauges share one growth curve,
and much of their weather. A test asks whether they can share a shape, and the gauges' elevation
then gives a level where there is no gauge.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import ndtr

from skextreme import BatchRegressor, GEVRegressor, return_levels
from skextreme.distributions import GEV
from skextreme.inference import likelihood_ratio_test
from skextreme.terms import Factor, Linear

rng, n_years, n_sites = np.random.default_rng(0), 30, 24
height = np.sort(rng.uniform(0, 2, n_sites))
weather = (rng.normal(size=(n_years, 1)) + rng.normal(size=(n_years, n_sites))) / np.sqrt(2)
table = GEV(30, 9, 0.1).ppf(ndtr(weather)) * np.exp(0.3 * height)
year, site = np.indices(table.shape).reshape(2, -1)
X, y = pd.DataFrame({"site": site, "km": height[site], "year": 1990 + year}), table.ravel()

shared = {"location": "constant", "dependent_within": "year"}
index_flood = GEVRegressor(multiplier=[Factor("site")], **shared).fit(X, y)
shape_by_height = GEVRegressor(multiplier=[Factor("site")], shape=[Linear("km")], **shared)
print(likelihood_ratio_test(index_flood, shape_by_height, X, y), end="\n\n")

by_height = GEVRegressor(multiplier=[Linear("km")], **shared).fit(X[["km", "year"]], y)
print(return_levels(by_height, pd.DataFrame({"km": [1.25]}), [10, 100], confidence=0.95))

separate = return_levels(BatchRegressor().fit(None, table), None, 100).level.ravel()
pooled = return_levels(index_flood, X[:n_sites], 100).level.ravel()
anywhere = return_levels(by_height, X[["km"]][:n_sites], 100, confidence=0.95)
ax = plt.subplots(layout="constrained")[1]
ax.fill_between(height, anywhere.lower.ravel(), anywhere.upper.ravel(), alpha=0.2, linewidth=0)
ax.plot(height, anywhere.level, label="from elevation alone, with 95% band")
ax.plot(height, GEV(30, 9, 0.1).return_level(100) * np.exp(0.3 * height), "k--", label="the truth")
ax.plot(height, pooled, "o", label="pooled: a factor for each gauge")
ax.plot(height, separate, "x", color="0.4", label="each gauge alone")
ax.set(xlabel="elevation (km)", ylabel="100-year daily rain (mm)")
ax.legend()
ax.figure.savefig("regional_analysis.png", dpi=90)
