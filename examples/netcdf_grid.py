"""A NetCDF grid.

From a NetCDF file of daily temperatures to a NetCDF file, and a map, of 100-year levels.
"""

import cftime
import matplotlib.pyplot as plt
import numpy as np
import xarray

import skextreme.xarray as grids
from skextreme import GEVRegressor

# A made-up climate model's output: sixty years of 365 days, warmer to the south, with a sea.
days, lat, lon = np.arange(60 * 365), np.linspace(36, 44, 9), np.linspace(-9, 3, 13)
season = (9 * np.sin(2 * np.pi * (days / 365 - 0.3)) + days / 10_000)[:, None, None]
tmax = (
    60
    - lat[:, None]
    + season
    + np.random.default_rng(0).normal(0, 2, (len(days), len(lat), len(lon)))
)
tmax[:, lat[:, None] < 38 + lon] = np.nan
time = cftime.num2date(days, "days since 1961-01-01", "noleap")
made_up = xarray.DataArray(
    tmax.astype("float32"), {"time": time, "lat": lat, "lon": lon}, attrs={"units": "degC"}
)
made_up.to_dataset(name="tmax").to_netcdf("daily.nc")

with xarray.open_dataset("daily.nc", chunks={"lat": 3}) as daily:
    model = grids.fit(GEVRegressor(), grids.block_maxima(daily.tmax))
    levels = grids.return_levels(model, [1961, 2020], 100, confidence=0.95).compute()
levels.to_netcdf("levels.nc")
print(levels)

levels.level.sel(time=2020, period=100).plot()
plt.savefig("levels.png")
