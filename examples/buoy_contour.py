"""Design contours from a buoy's hourly waves.

Give it a CSV file with the columns hour, hs and tz, as in the benchmark of Haselsteiner et al.
(2021). Without one it simulates ten years.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import skextreme as sx

sys.path.append(str(Path(__file__).parent))
from _storms import simulate_sea

if sys.argv[1:]:
    buoy = pd.read_csv(sys.argv[1])
else:
    height, swell = simulate_sea(np.random.default_rng(0), 10).T
    buoy = pd.DataFrame({"hs": height, "tz": 3 + 2.5 * np.sqrt(height) * np.exp(swell)})
    buoy["hour"] = buoy.index

times = np.datetime64("1996-01-01T00") + buoy.hour.to_numpy().astype("timedelta64[h]")
joint = sx.JointExtremes().fit(times, buoy[["hs", "tz"]])
print(joint.dependence_)
highest, period = max(joint.contour(20).points.tolist())
print(f"The 20-year contour reaches {highest:.1f} m, at a period of {period:.1f} s.")

power = joint.response(lambda Y: 0.5 * Y[:, 0] ** 2 * Y[:, 1])
print(f"The 50-year wave power is {sx.return_levels(power, None, 50).level.item():.0f} kW/m.")
shown = sx.plotting.JointDisplay.from_estimator(joint, periods=(1, 20))
shown.figure_.savefig("buoy_contour.png", dpi=90)
