"""Comparing families.

Four laws are fitted to Port Pirie's highest tide of each year, scored by cross-validation, and
drawn together. Sixty-five years cannot tell them apart, though their rare levels differ.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from skextreme import BlockMaximaRegressor, return_levels
from skextreme.datasets import load_port_pirie
from skextreme.plotting import ReturnLevelDisplay

record = load_port_pirie(as_frame=True)
X, y = record[["year"]], record.sea_level_m
families, folds = ["gev", "generalized-logistic", "log-pearson3", "lognormal"], 10
search = GridSearchCV(
    BlockMaximaRegressor(location="constant"),
    {"family": families},
    cv=KFold(folds, shuffle=True, random_state=0),
).fit(X, y)
scores = np.array([search.cv_results_[f"split{k}_test_score"] for k in range(folds)])
shortfall = scores[:, [search.best_index_]] - scores

ax = plt.subplots(layout="constrained")[1]
print("family                log score under the best   1,000-year level")
for family, lost in zip(families, shortfall.T):
    model = BlockMaximaRegressor(family).fit(None, y)
    level = return_levels(model, None, 1000).level.item()
    print(f"{family:22}{lost.mean():.3f} ± {lost.std(ddof=1) / folds**0.5:.3f}{level:22.2f} m")
    shown = ReturnLevelDisplay.from_estimator(model, confidence=None, ax=ax, name=family)
    # One copy of the observations is enough.
    if family != families[-1]:
        ax.lines[-1].remove()
ax.set_ylabel("sea level (m)")
shown.figure_.savefig("compare_families.png", dpi=90)
