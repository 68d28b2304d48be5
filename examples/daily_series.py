"""The whole daily series.

From Badajoz's daily temperatures to future return levels, and to simulated weather.
"""

import numpy as np

from skextreme import MeanVarianceGEV, SeasonalTrend, WeatherGenerator, horizon_level, return_levels
from skextreme.datasets import load_badajoz
from skextreme.inference import compare_trends, stationarity_test, trend_link_test
from skextreme.plotting import LevelTrendDisplay

daily = load_badajoz()
dates, tmax, summer = daily.date, daily.tmax, (6, 7, 8)


def show(question, answer):
    print(f"\n## {question}\n{answer}")


trend = SeasonalTrend().fit(dates, tmax)
show("Has the seasonal cycle changed?", trend.seasonal_change(dates, tmax, window=60))
show(
    "Do the mean and the variance have trends?",
    stationarity_test(trend, dates, tmax, random_state=0),
)
show("Are the two linked?", trend_link_test(trend, dates, tmax, random_state=0))
show("Do the extremes follow them?", compare_trends(dates, tmax, months=summer))

model = MeanVarianceGEV(months=summer)
show(
    "Is anything left over (the K hypothesis)?",
    stationarity_test(model, dates, tmax, n_resamples=199, random_state=0),
)
model.fit(dates, tmax)
show(
    "Levels, if the recent slopes continue",
    return_levels(model, [[1960], [2015], [2040]], 100, confidence=0.95),
)
picture = LevelTrendDisplay.from_estimator(model, np.c_[1955:2041])
picture.ax_.set(xlabel="year", ylabel="hottest day of the summer (°C)")
picture.figure_.savefig("daily_series.png")
model.set_params(scenario=[[2015, 34.0, 4.0], [2070, 37.0, 4.2]])
show(
    "A design level, if summers warm by 3 °C",
    horizon_level(model, np.c_[2021:2071], risk=0.1, confidence=0.95),
)

generator = WeatherGenerator().fit(dates, tmax)
show(
    "Does simulated weather look real?",
    generator.validate(dates, tmax, n_draws=100, random_state=0),
)
