"""When each of a bag's messages counts as having arrived. Recorders stall, loop and keep clocks of their own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Indices

NO_STAMP = -1
_SECOND = 10**9  # all times are in ns
_JUMP = _SECOND // 2  # backwards, which begins a new pass
_BETWEEN_PASSES = _SECOND // 50
_JITTER = _SECOND // 20  # beyond a topic's usual latency, from where the recorder has stalled
_SAME_CLOCK = _SECOND // 10  # of latency that the quickest topic may have
_OTHER_CLOCK = 2 * _SECOND


class Times(NamedTuple):
    """Of one topic's records, in the order of the files."""

    order: Indices  # among all of the bag's records
    receipt: Indices
    stamp: Indices  # NO_STAMP for a type without a header


class Timeline(NamedTuple):
    times: dict[str, Times]  # with the receipts and stamps to use
    #: For each topic, the receipts at which it began again, as in a looping playback.
    restarts: dict[str, list[int]]
    notes: list[str]

    def span(self) -> tuple[int, int]:
        """The first and the last receipt."""
        receipts = [times.receipt for times in self.times.values()]
        return int(min(rows.min() for rows in receipts)), int(max(rows.max() for rows in receipts))


def make_timeline(recorded: Mapping[str, Times]) -> Timeline:
    """Stamps are used where they are good, and receipts where they are not."""
    receipts = np.concatenate([times.receipt for times in recorded.values()])
    period = int(np.ptp(receipts)) + _BETWEEN_PASSES
    timeline = Timeline({}, {}, [])
    loops = all(_jumps(times.stamp) for times in recorded.values() if (times.stamp != NO_STAMP).all())
    for name, times in recorded.items():
        timeline.times[name], timeline.restarts[name] = _unlooped(times, period, _jumps(times.stamp) if loops else [])
    if any(timeline.restarts.values()):
        timeline.notes.append(
            "Time runs backwards in it, as in a looping playback; each pass was taken after the last."
        )
    stamped = {name: times for name, times in timeline.times.items() if (times.stamp != NO_STAMP).all()}
    by_stamps, changed = _share_another_clock(stamped), False
    if by_stamps:
        timeline.notes.append("The recorder kept another clock than the stamps, so the stamps were used.")
    for name, times in stamped.items():
        latency = _usual_latency(times)
        if not by_stamps and (abs(latency) > _OTHER_CLOCK or not _advances(times)):
            timeline.notes.append(f"{name} is stamped by another clock, so times of receipt were used.")
            timeline.times[name] = times._replace(stamp=times.receipt)
            continue
        newest = np.maximum.accumulate(times.stamp)
        news = np.append(True, times.stamp[1:] >= newest[:-1] - _JITTER)
        late = times.receipt - times.stamp > latency + _JITTER
        run = np.cumsum(~late)  # a run of late records that began with a step back has wrong stamps, not a backlog
        stalled = late & ~np.isin(run, run[late & ~news])
        due = newest if by_stamps else np.where(stalled, times.stamp + max(latency, 0), times.receipt)
        timeline.times[name], changed = times._replace(receipt=due), changed or by_stamps or bool(stalled.any())
        if not by_stamps and (longest := (times.receipt - due).max()) > _JUMP:
            timeline.notes.append(f"{name} was written up to {longest / _SECOND:.1f} s late, so its stamps were used.")
    if changed:
        _follow_the_stamped(timeline, stamped)
    for name, times in timeline.times.items():
        timeline.restarts[name] = [int(times.receipt[k]) for k in timeline.restarts[name]]
    return timeline


def _jumps(stamps: Indices) -> list[int]:
    """The records at which the stamps go back, and stay back. It is a loop only if those of every topic do."""
    back = np.flatnonzero(np.diff(stamps) < -_JUMP) + 1
    return [int(k) for k in back if stamps[k] > 0 and (stamps[k : k + 10] < stamps[k - 1]).all()]


def _unlooped(times: Times, period: int, jumps: list[int]) -> tuple[Times, list[int]]:
    """With each pass moved to after the one before, and the records at which passes begin."""
    wrapped = np.flatnonzero(np.diff(times.receipt) < -_JUMP) + 1
    receipt, stamp = (
        times.receipt + period * np.searchsorted(wrapped, np.arange(len(times.order)), "right"),
        times.stamp.copy(),
    )
    starts, ends = set(wrapped.tolist()), [*jumps, len(stamp)]
    first = _usual_latency(Times(times.order, receipt[: ends[0]], stamp[: ends[0]]))
    for start, end in zip(jumps, ends[1:], strict=True):
        later = _usual_latency(Times(times.order, receipt[start:end], stamp[start:end])) - first
        if later > _JUMP:  # else a stamp that was wrong has come right
            stamp[start:end] += later
            starts.add(int(start))
    return Times(times.order, receipt, stamp), sorted(starts)


def _usual_latency(times: Times) -> int:
    """A stall only ever adds to it, so it is taken from the quick end."""
    return int(np.sort(times.receipt - times.stamp)[len(times.stamp) // 10])


def _advances(times: Times) -> bool:
    return len(times.stamp) < 3 or bool(times.stamp.max() > times.stamp.min()) or abs(_usual_latency(times)) < _JUMP


def _share_another_clock(topics: Mapping[str, Times]) -> bool:
    """Whether the stamps agree with one another and not with the receipts, as under simulated time."""
    if not topics or any(abs(_usual_latency(one)) <= _SAME_CLOCK or not _advances(one) for one in topics.values()):
        return False
    first, last = max(one.stamp.min() for one in topics.values()), min(one.stamp.max() for one in topics.values())
    received = [one.receipt[abs(one.stamp - (first + last) // 2).argmin()] for one in topics.values()]
    return bool(0 < first <= last + _JUMP and np.ptp(received) < _OTHER_CLOCK)


def _follow_the_stamped(timeline: Timeline, recorded: Mapping[str, Times]) -> None:
    """A message without a stamp moves as far as the one written before it, of the most frequent stamped topic."""
    name = max(recorded, key=lambda one: len(recorded[one].order))
    shifts = timeline.times[name].receipt - recorded[name].receipt
    for other in timeline.times.keys() - recorded.keys():
        times = timeline.times[other]
        before = np.maximum(np.searchsorted(recorded[name].order, times.order) - 1, 0)
        timeline.times[other] = times._replace(receipt=times.receipt + shifts[before])
