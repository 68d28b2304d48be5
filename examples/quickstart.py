"""Quickstart.

How hot Badajoz's 100-year day is, how it has moved, and how sure we are.
"""

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skextreme import DecimalYear, LocalLikelihoodGEV, block_maxima, level_change, return_levels
from skextreme.datasets import load_badajoz
from skextreme.metrics import crps_scorer
from skextreme.model_selection import ModifiedPartitionedCV
from skextreme.plotting import LevelTrendDisplay

daily = load_badajoz()
annual = block_maxima(daily.date, daily.tmax)

# The bandwidth is in years; infinity gives straight lines. The splitter measures how dependent
# neighbouring years are, so that their noise is not taken for a trend.
search = GridSearchCV(
    make_pipeline(DecimalYear(), LocalLikelihoodGEV(local=("location",))),
    {"locallikelihoodgev__bandwidth": [20, 40, 80, float("inf")]},
    cv=ModifiedPartitionedCV(),
    scoring=crps_scorer,
).fit(annual.X, annual.y)
print(f"Hottest day of {len(annual.y)} years at Badajoz (°C)")
print(f"Bandwidth: {search.best_params_['locallikelihoodgev__bandwidth']} years\n")

levels = return_levels(search, [[1955], [1985], [2015]], [10, 50, 100], confidence=0.95)
print(levels, end="\n\n")
# A fitted level ignores its own error, and so is exceeded too often. Design with this one.
design = return_levels(search, [[2015]], 100, predictive=True).level.item()
print(f"Predictive 100-year level of 2015: {design:.1f} °C (fitted: {levels.level[-1, -1]:.1f}).")

moved = level_change(search, [[2015]], [[1955]], 100, confidence=0.95)
print(
    f"The 100-year level moved by {moved.change.item():+.1f} °C from 1955 to 2015 "
    f"(95% interval: {moved.lower.item():+.1f} to {moved.upper.item():+.1f})."
)

try:
    picture = LevelTrendDisplay.from_estimator(search, annual.X, annual.y)
except ImportError as error:
    print(f"\nNo figure was drawn. {error}")
else:
    picture.ax_.set_ylabel("hottest day of the year (°C)")
    picture.figure_.savefig("quickstart.png", dpi=110)
    print("\nSaved quickstart.png")
