"""Intensity, duration and frequency.

From forty simulated years of hourly rain to curves across durations, in one fit. Intensity falls
as a power of the duration, and a year's durations often share a storm.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skextreme import GEVRegressor, block_maxima, return_levels
from skextreme.terms import Linear

times = pd.date_range("1981", "2020-12-31 23:00", freq="h")
rng = np.random.default_rng(0)
storminess = lfilter([np.sqrt(1 - 0.85**2)], [1, -0.85], rng.normal(size=len(times)))
rain = 2 * np.maximum(storminess - 1.4, 0) * rng.lognormal(0, 0.8, len(times))

parts = []
for hours in (1, 2, 4, 8, 24):
    annual = block_maxima(times, rain, window=f"{hours}h", aggregate="mean")
    parts.append(pd.DataFrame({"year": annual.X[:, 0], "log_hours": np.log(hours), "y": annual.y}))
maxima = pd.concat(parts)

model = GEVRegressor("constant", multiplier=[Linear("log_hours")], dependent_within="year")
print(model.fit(maxima[["year", "log_hours"]], maxima.y).summary())

hours, periods = np.geomspace(1, 24, 8), [100, 10, 2]
curves = return_levels(model, pd.DataFrame({"log_hours": np.log(hours)}), periods, confidence=0.95)
ax = plt.subplots(layout="constrained")[1]
for k, period in enumerate(periods):
    ax.loglog(hours, curves.level[:, k], label=f"{period}-year level, with 95% band")
    ax.fill_between(hours, curves.lower[:, k], curves.upper[:, k], alpha=0.2, linewidth=0)
ax.plot(np.exp(maxima.log_hours), maxima.y, ".", color="0.3", markersize=3, label="annual maxima")
ax.set(xlabel="duration (hours)", ylabel="intensity (mm/h)")
ax.set_xticks([1, 2, 4, 8, 24], [1, 2, 4, 8, 24])
ax.yaxis.set_major_formatter("{x:g}")
ax.legend()
ax.figure.savefig("rain_durations.png", dpi=90)
