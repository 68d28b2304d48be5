"""List every warning that some real records get from the usual recipes.

Give the folder that holds them; by default, the bundled ones are read.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import skextreme as sx

sys.path.append(str(Path(__file__).parents[1]))
from _tools import arguments, check

SERIES = {
    "badajoz_daily": ["tmax", "tmin"],
    "central_england_daily": ["tmax", "tmin", "tmean"],
    "clemson": ["tmax", "tmin"],
    "fort_collins_daily": ["tmax_f", "tmin_f", "prec_in"],
    "waves_by_direction_daily": ["hs_m"],
    "rain_sw_england": ["rain_mm"],
    "buoy_44007_hourly": ["hs"],
    "hoek_van_holland_hourly": ["level_cm"],
    "danish_fire": ["loss"],
}
# The first time, and the step.
UNDATED = {
    "rain_sw_england": ("1914", "D"),
    "buoy_44007_hourly": ("1996", "h"),
    "hoek_van_holland_hourly": ("1976", "h"),
}
MAXIMA = {
    "port_pirie": "sea_level_m",
    "venice": "r1",
    "fremantle": "sea_level_m",
    "potomac": "flow_cfs",
    "amazon_drought": "spei",
    "harricana_floods": "peak",
    "nidd_annual": "y",
    "glo_sample": "value",
}
NETWORKS = ("swiss_rain", "us_heat", "uk_floods")


def level(model, X, y):
    sx.return_levels(model.fit(X, y), None if X is None else X[-1:], 100)


def by_blocks(dates, values, tail):
    annual = sx.block_maxima(dates, values, tail=tail)
    level(sx.GEVRegressor(tail=tail), annual.X, annual.y)


def of_series(name, table):
    if name in UNDATED:
        start, unit = UNDATED[name]
        steps = np.asarray(table.get("hour", table.index))
        table["date"] = pd.Timestamp(start) + pd.to_timedelta(steps, unit)
    for column in SERIES[name]:
        known, tail = table.dropna(subset=column), "lower" if "min" in column else "upper"
        dates, values = pd.to_datetime(known.date).to_numpy(), known[column].to_numpy()
        yield f"{column}, peaks", partial(level, sx.GPDRegressor(tail=tail), dates, values)
        if name != "danish_fire":
            yield f"{column}, blocks", partial(by_blocks, dates, values, tail)


def recipes(name, table):
    years = table.iloc[:, :1].to_numpy() if "year" in table.columns[0].lower() else None
    if name == "colorado_annual_max":
        wide = table.pivot(index="year", columns="station", values="prcp_mm").reset_index()
        years, table = wide[["year"]].to_numpy(), wide
    if name in SERIES:
        yield from of_series(name, table)
    elif name in MAXIMA:
        model = sx.GEVRegressor(tail="lower" if "drought" in name else "upper")
        yield MAXIMA[name], partial(level, model, years, table[MAXIMA[name]])
    elif name in (*NETWORKS, "colorado_annual_max", "montreal_rain_intensity"):
        batch = sx.BatchRegressor(sx.GEVRegressor())
        yield f"{table.shape[1] - 1} series", partial(level, batch, years, table.iloc[:, 1:])
    elif "lower" in table:
        bounds = sx.censored(table.lower, table.upper)
        model = sx.BlockMaximaRegressor("log-pearson3", low_outliers="grubbs-beck")
        yield "bounds", partial(level, model, None, bounds)


if __name__ == "__main__":
    options = arguments(__doc__, folder="where the records are")
    folder, warned = Path(options.folder or Path(sx.datasets.__file__).parent), []
    for path in sorted(folder.rglob("*.csv")):
        for label, job in recipes(path.stem, pd.read_csv(path)):
            with warnings.catch_warnings(record=True) as given:
                warnings.simplefilter("always")
                job()
            print(f"{path.stem} ({label}): {len(given)}", *(w.message for w in given), sep="\n    ")
            warned += given
    # Badajoz lacks 13 Februaries, which matters for its minima alone.
    check(options, "the warnings", len(warned), 1, 1)
