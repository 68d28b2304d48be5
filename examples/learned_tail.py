"""The tail of a claim, from twelve features of its policy.

Two of them matter, and some values are missing. The model finds which, and gives each policy a
claim that is passed once in 2,000, though it has seen only 8,000 claims in all.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skextreme as sx

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(size=(8000, 10))).add_prefix("other ")
X["floors"] = rng.integers(1, 11, len(X)).astype(float)
X["use"] = pd.Categorical(rng.choice(["home", "office", "works"], len(X)))
size = np.sqrt(X.floors) * np.where(X.use == "works", 2, 1)
claims = size * sx.distributions.GPD(0, 1, 0.2).rvs(len(X), rng)
X.loc[rng.random(len(X)) < 0.1, "other 0"] = np.nan

model = sx.BoostedGPDRegressor(observations_per_year=1, random_state=0).fit(X, claims)
print(model.summary().to_frame().head(3))

levels = sx.return_levels(model, X[:500], 2000).level[:, 0]
truth = size[:500] * sx.distributions.GPD(0, 1, 0.2).isf(1 / 2000)
print(f"Median error of the 1-in-2,000 claim: {np.median(np.abs(levels / truth - 1)):.0%}")
ax = plt.subplots(layout="constrained")[1]
ax.plot(truth, levels, ".", [0, truth.max()], [0, truth.max()], "k--")
ax.set(xlabel="true 1-in-2,000 claim", ylabel="fitted")
ax.figure.savefig("learned_tail.png", dpi=90)
