"""Comparing families.

Four laws are fitted to Venice's highest tide of each year, scored by cross-validation, and drawn
together. Fifty years cannot tell them apart, though their rare levels differ.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from skextreme import BlockMaximaRegressor, return_levels
from skextreme.datasets import load_venice
from skextreme.plotting import ReturnLevelDisplay

venice = load_venice(as_frame=True)
X, y = venice[["year"]], venice.r1
families, folds = ["gev", "generalized-logistic", "log-pearson3", "lognormal"], 10
search = GridSearchCV(
    BlockMaximaRegressor(), {"family": families}, cv=KFold(folds, shuffle=True, random_state=0)
).fit(X, y)
scores = np.array([search.cv_results_[f"split{k}_test_score"] for k in range(folds)])
shortfall = scores[:, [search.best_index_]] - scores

ax = plt.subplots(layout="constrained")[1]
print("family                log score under the best   1,000-year level in 1981")
for family, lost in zip(families, shortfall.T):
    model = BlockMaximaRegressor(family).fit(X, y)
    level = return_levels(model, X[-1:], 1000).level.item()
    print(f"{family:22}{lost.mean():.3f} ± {lost.std(ddof=1) / folds**0.5:.3f}{level:22.0f} cm")
    shown = ReturnLevelDisplay.from_estimator(model, X, confidence=None, ax=ax, name=family)
    # Each family moves the observations a little differently; one set is enough.
    if family != families[-1]:
        ax.lines[-1].remove()
ax.set_ylabel("sea level (cm)")
shown.figure_.savefig("compare_families.png", dpi=90)
