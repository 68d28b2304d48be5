"""What the studies and benchmarks share: arguments, timing, tables and calls to R."""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed


def arguments(description, replicates=None, quick_replicates=2, **paths):
    """Parse the options that every script has, and any paths to data that it needs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run that checks its figures")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the replicates")
    if replicates:
        parser.add_argument("--replicates", type=int, default=replicates)
    for name, text in paths.items():
        parser.add_argument(name, nargs="?", help=text)
    parsed = parser.parse_args()
    if parsed.quick:
        parsed.replicates = quick_replicates
    return parsed


def _silently(function, seed):
    # The studies count failures themselves.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(np.random.default_rng(seed))


def replicate(function, options, seed=0, replicates=None):
    """Call `function(rng)` once for each replicate, each with a stream of its own."""
    seeds = np.random.SeedSequence(seed).spawn(replicates or options.replicates)
    return np.array(Parallel(n_jobs=options.jobs)(delayed(_silently)(function, s) for s in seeds))


def coverage(lower, upper, truth):
    """Describe, in percent, the intervals that hold the truth, lie above it and lie below it."""
    above, below = 100 * np.mean(lower > truth), 100 * np.mean(upper < truth)
    return f"{100 - above - below:.1f} ({above:.1f} / {below:.1f})"


def check(options, name, value, low, high):
    """In a `--quick` run, fail unless a figure lies in the range that chance allows it there."""
    if not options.quick:
        return
    if not np.all((low <= np.asarray(value)) & (np.asarray(value) <= high)):
        raise AssertionError(f"{name} is {value}, which is not from {low} to {high}.")
    print(f"Checked {name}.")


def seconds(function, repeats=5):
    """Return the median time of a call, after one that is not counted when there are several."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times[-repeats:]))


def seconds_in_turns(functions, repeats=5):
    """Return the median time of each, calling them in turn so that all meet the same drift."""
    times = [[seconds(each, 1) for each in functions] for _ in range(repeats + (repeats > 1))]
    return np.median(times[-repeats:], axis=0).tolist()


def row(*cells):
    """Print one row of a Markdown table."""
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def header(*cells):
    """Start a Markdown table."""
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def run_r(code, **arrays):
    """Run R code with the arrays as variables, and return its `result` as NumPy arrays.

    The code may call `seconds(function, repeats)`. R needs the package jsonlite.
    """
    with tempfile.TemporaryDirectory() as folder:
        given, returned, script = (Path(folder, name) for name in ("in.json", "out.json", "run.R"))
        given.write_text(json.dumps({k: np.asarray(v).tolist() for k, v in arrays.items()}))
        script.write_text(
            f'invisible(list2env(jsonlite::fromJSON("{given.as_posix()}"), globalenv()))\n'
            "seconds <- function(f, repeats = 5) { if (repeats > 1) f(); median(replicate(repeats, "
            '{ start <- Sys.time(); f(); as.numeric(Sys.time() - start, units = "secs") })) }\n'
            f"{code}\n"
            f'jsonlite::write_json(result, "{returned.as_posix()}", digits = NA, na = "null")\n'
        )
        finished = subprocess.run(["Rscript", str(script)], capture_output=True, text=True)
        if finished.returncode:
            raise RuntimeError(finished.stderr)
        result = json.loads(returned.read_text())
    return {name: np.squeeze(np.array(value, dtype=float))[()] for name, value in result.items()}


def peak_megabytes(function):
    """Return the most memory that a call holds at once, beyond what was held before it."""
    import tracemalloc

    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
