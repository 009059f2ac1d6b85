"""Tables, parallel jobs and statistics for the benchmarks."""

import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hamp_ros.arrays import Floats

Progress = Callable[[float], None]
_Result = TypeVar("_Result")
_work: list[Callable[[int], Any]] = []


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    #: False if something that must hold, such as an audit, did not. Timings never make it so.
    passed: bool = True


def in_parallel(work: Callable[[int], _Result], count: int, jobs: int, progress: Progress) -> list[_Result]:
    """`work(i)` for each i, on `jobs` cores, or all with 0. The first runs here, so that workers start compiled."""
    results = [work(0)]
    _work[:] = [work]
    with ProcessPoolExecutor(jobs or len(os.sched_getaffinity(0)), multiprocessing.get_context("fork")) as pool:
        try:
            for result in pool.map(_call, range(1, count)):
                results.append(result)
                progress(len(results) / count)
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def _call(index: int) -> Any:
    return _work[0](index)


def paired_ratio(values: Floats, baseline: Floats) -> str:
    """The ratio of the means, with a 95 % bootstrap interval over the pairs."""
    if len(values) < 2:
        return f"{values.sum() / baseline.sum():.2f}" if len(values) else "-"
    picks = np.random.default_rng(0).integers(len(values), size=(4000, len(values)))
    low, high = np.percentile(values[picks].sum(axis=1) / baseline[picks].sum(axis=1), [2.5, 97.5])
    return f"{values.sum() / baseline.sum():.2f} ({low:.2f} to {high:.2f})"


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    call()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times))
