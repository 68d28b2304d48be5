"""Attributing a heatwave.

How much likelier, and how much hotter, has warming made the hottest day on record at Badajoz?
Studies use global mean temperature as the covariate. The station's own smoothed mean stands in.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skextreme import GEVRegressor, LoessTrend, attribute_event, block_maxima
from skextreme.datasets import load_badajoz
from skextreme.plotting import ReturnLevelDisplay

daily = load_badajoz(as_frame=True).dropna()
annual = block_maxima(daily.date, daily.tmax)
means = (daily.tmax + daily.tmin).groupby(daily.date.dt.year).mean() / 2
smooth = LoessTrend(1.0).fit(means.index.to_numpy()[:, None], means).predict(annual.X)
X = pd.DataFrame({"warming": smooth - smooth[0]})

model = GEVRegressor(location="linear").fit(X, annual.y)
record = np.argmax(annual.y)
now, past, level = X.iloc[[record]], X.iloc[[0]], annual.y[record]
print(f"{level:.1f} °C in {annual.X[record, 0]:.0f}, after {now.warming.item():.1f} °C of warming")
print(attribute_event(model, now, past, level))

ax = plt.subplots(layout="constrained")[1]
for climate, name, color in ((past, "the past", "C0"), (now, "the event's climate", "C3")):
    ReturnLevelDisplay.from_estimator(model, climate, ax=ax, name=name, color=color)
    ax.lines[-1].set(color=color, label=None)
ax.axhline(level, color="0.3", linestyle=":", label="the event")
ax.set(title="", ylabel="hottest day of the year (°C)")
ax.legend()
ax.figure.savefig("attribution.png", dpi=90)
