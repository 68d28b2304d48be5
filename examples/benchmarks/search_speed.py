"""A grid search of a smooth model on 100 years, and the time that importing takes."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

import skextreme as sx
from skextreme.distributions import GEV

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check, header, row, seconds

TIMED_IMPORT = """
import time, scipy.interpolate, scipy.stats, sklearn.base, sklearn.model_selection
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""

options = arguments(__doc__)
warnings.simplefilter("ignore")
repeats, n_candidates = (1, 2) if options.quick else (5, 20)
years = np.arange(1921.0, 2021)[:, None]
location = 30 + 2 * np.sin(np.linspace(0, 5, 100))
y = GEV(location, 2, 0.1).rvs(random_state=0)
searches = {
    sx.LocalLikelihoodGEV(): {"bandwidth": np.geomspace(15, 200, n_candidates)},
    sx.SplineGEVRegressor(): {"smoothing": np.geomspace(0.1, 1e5, n_candidates)},
}
header(f"{n_candidates} candidates, five folds", "seconds")
for estimator, grid in searches.items():
    search = GridSearchCV(estimator, grid, cv=KFold(5, shuffle=True, random_state=0))
    row(type(estimator).__name__, seconds(lambda search=search: search.fit(years, y), repeats))
    error = search.best_estimator_.predict_distribution(years).location - location
    check(options, "the location's error", np.sqrt(np.mean(error**2)), 0, 1.2)

header("after scipy and scikit-learn", "seconds")
for statement in ["import skextreme", "from skextreme import GEVRegressor, return_levels"]:
    command = [sys.executable, "-c", TIMED_IMPORT.format(statement)]
    row(f"`{statement}`", min(float(subprocess.check_output(command)) for _ in range(repeats)))
    if options.quick:
        break
