"""What the sea costs a house in Venice each year, and what raising its floor would save.

The damage curve is made up: nothing until the water reaches the floor, and 60,000 a metre above it.
"""

import skextreme as sx

venice = sx.datasets.load_venice()
model = sx.GEVRegressor().fit(venice.year[:, None], venice.r1)
for floor in (150, 180):
    curve = [floor, floor + 30, floor + 100], [0, 35_000, 60_000]
    found = sx.expected_loss(model, [[1931], [1981]], curve, confidence=0.95, predictive=True)
    print(f"With the floor at {floor} cm:", found, sep="\n")
