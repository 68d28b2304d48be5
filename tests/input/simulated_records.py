"""Simulated records, and what the package says of them."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skextreme as sx

DAYS = pd.date_range("1973", "2012-12-31")


def rain(seed, times=DAYS):
    rng = np.random.default_rng(seed)
    return (rng.weibull(0.8, len(times)) * 7 * (rng.random(len(times)) < 0.4)).round(1)


def persistent(seed, n, correlation):
    noise = np.random.default_rng(seed).normal(0, np.sqrt(1 - correlation**2), n)
    return lfilter([1], [1, -correlation], noise)


def said(job):
    """Return a job's result, and its warnings."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", sx.DataWarning)
        return job(), [str(each.message) for each in given]
