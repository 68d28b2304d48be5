"""Tasks on any joblib backend, without touching the process's warning filters.

scikit-learn's own `Parallel` resets those around each task, which is not safe among threads.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed
from sklearn import config_context, get_config

from skextreme._base.warnings import Finding, quietly, report

Result = TypeVar("Result")


def _run(config: dict[str, Any], task: Callable[[], Result]) -> tuple[Result, list[Any]]:
    with config_context(**config), quietly() as given:
        return task(), given


def run_tasks(
    tasks: Iterable[Callable[[], Result]], n_jobs: int | None, verbose: bool = False
) -> Iterator[Result]:
    """Yield the results in order, and give each distinct warning once, in the caller's thread."""
    # Tasks are small enough to send as they are; memory maps would cost more.
    settings = {"n_jobs": n_jobs, "verbose": 10 * verbose, "max_nbytes": None}
    try:
        parallel = Parallel(return_as="generator", **settings)
    except ValueError:
        # The multiprocessing backend returns all its results at once.
        parallel = Parallel(**settings)
    config = get_config()
    seen: set[Finding] = set()
    for result, given in parallel(delayed(_run)(config, task) for task in tasks):
        report(*(finding for finding in dict.fromkeys(given) if finding not in seen))
        seen.update(given)
        yield result
