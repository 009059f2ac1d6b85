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
_LEAST_LOSS = 0.1  # s; a share of less than this means nothing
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
    low, high = np.percentile(_resampled_sums(values) / _resampled_sums(baseline), [2.5, 97.5])
    return f"{values.sum() / baseline.sum():.2f} ({low:.2f} to {high:.2f})"


def won_back(times: Floats, baseline: Floats, empty: float) -> str:
    """The share of what the baseline loses against the `empty` cell's time that `times` do not lose.

    It has a 95 % bootstrap interval over the pairs, unless the baseline loses nothing in some resample.
    """
    won, lost = baseline - times, baseline - empty
    if lost.mean() < _LEAST_LOSS:
        return "-"
    share, losses = f"{won.sum() / lost.sum():.0%}", _resampled_sums(lost)
    if len(times) < 2 or losses.min() <= 0:
        return share
    low, high = np.percentile(_resampled_sums(won) / losses, [2.5, 97.5])
    return f"{share} ({low:.0%} to {high:.0%})"


def _resampled_sums(values: Floats) -> Floats:
    """Arrays of one length are all resampled alike, so pairs stay together."""
    return values[np.random.default_rng(0).integers(len(values), size=(4000, len(values)))].sum(axis=1)


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    call()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times))
