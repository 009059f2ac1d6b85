"""A bag in any container, as a survey of its topics and a stream of messages."""

import heapq
import re
import struct
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from hamp_ros.bags import storage
from hamp_ros.bags.storage import Record
from hamp_ros.bags.timeline import NO_STAMP, Timeline, Times, make_timeline
from hamp_ros.bags.types import INFO, JOINTS, KNOWN, STAMPED, TF, typestore
from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.messages.transform_tree import TransformTree

_READERS = {
    storage.SQLITE: storage.sqlite_records,
    storage.MCAP: storage.mcap_records,
    storage.ROS1: storage.ros1_records,
}
_BUFFERED = 400_000_000  # bytes of records that wait for an earlier one, which comes later in the files
_LATEST = 2**62  # ns


@dataclass
class Topic:
    name: str
    kind: str
    count: int = 0
    first: Any = None  # message, if its type is one that we read
    varies: bool = False  # for a CameraInfo: whether it gives more than one lens


class Bag:
    """Opening it reads it through once. Whatever is damaged is listed in `warnings`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._files = self._find_files()
        self.topics: dict[str, Topic] = {}
        self.tree = TransformTree(recorded=True)
        #: For each JointState topic, the names in its first messages.
        self.joint_names: dict[str, set[str]] = defaultdict(set)
        #: For each topic of a known type, every record's number, receipt and stamp in a row.
        self._times: dict[str, array[int]] = defaultdict(lambda: array("q"))
        for number, record in enumerate(self._records()):
            topic = self.topics.setdefault(record.topic, Topic(record.topic, record.kind))
            topic.count += 1
            if record.kind not in KNOWN or record.kind != topic.kind:
                continue
            if not 0 <= record.time < _LATEST:
                self._warn(f"{record.topic}: messages whose time of receipt is absurd were left out")
                continue
            self._times[record.topic].extend((number, record.time, _stamp_of(record)))
            if topic.first is None and topic.count <= 10:
                topic.first = self._decode(record)
            if record.kind == JOINTS and topic.count <= 200 and (found := self._decode(record)):
                self.joint_names[record.topic] |= set(found.name)
            if record.kind == INFO and topic.first and (found := self._decode(record)):
                topic.varies |= _optics(found) != _optics(topic.first)
            if record.kind == TF and (found := self._decode(record)):
                self.tree.add(found, static="static" in record.topic)

    def of_kind(self, *kinds: str) -> list[Topic]:
        return [topic for topic in self.topics.values() if topic.kind in kinds and topic.first is not None]

    def refusal(self, why: str) -> HampError:
        rows = [f"  {topic.name}  {topic.kind}  ({topic.count})" for topic in self.topics.values()]
        holds = ["It holds:", *rows[:60], *["  ..."] * (len(rows) > 60)] if rows else ["It holds no messages."]
        return HampError("\n".join([f"{self.path}: {why}", *holds, *self.warnings]))

    def timeline(self, topics: Collection[str]) -> Timeline:
        return make_timeline({name: Times(*np.array(self._times[name]).reshape(-1, 3).T) for name in sorted(topics)})

    def messages(self, timeline: Timeline) -> Iterator[tuple[int, str, Any]]:
        """Time of arrival in ns, topic and message, in order of that time and with the timeline's stamps."""
        numbers, arrivals, stamps = map(np.concatenate, zip(*timeline.times.values(), strict=True))
        order = np.argsort(numbers)
        numbers, arrivals, stamps = numbers[order], arrivals[order], stamps[order]
        earliest_left = np.append(np.minimum.accumulate(arrivals[::-1])[::-1], np.iinfo(np.int64).max)
        waiting: list[tuple[int, int, Record]] = []
        size = taken = 0
        for number, record in enumerate(self._records()):
            if taken == len(numbers) or number != numbers[taken]:
                continue
            heapq.heappush(waiting, (int(arrivals[taken]), taken, record))
            size, taken = size + len(record.data), taken + 1
            while waiting and (waiting[0][0] <= earliest_left[taken] or size > _BUFFERED):
                time, k, due = heapq.heappop(waiting)
                size -= len(due.data)
                if (message := self._decode(due)) is not None:
                    if stamps[k] != NO_STAMP:
                        message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(stamps[k]), 10**9)
                    yield time, due.topic, message

    def _decode(self, record: Record) -> Any:
        store, data = typestore(record.ros1), record.data
        try:
            if data.startswith(storage.ZSTD):
                data = zstandard.ZstdDecompressor().stream_reader(data).read(storage.MAX_RECORD // 4)
            return (store.deserialize_ros1 if record.ros1 else store.deserialize_cdr)(data, record.kind)
        except Exception:  # the generated decoders raise whatever they meet
            self._warn(f"{record.topic}: messages that do not decode as {record.kind} were left out")
            return None

    def _records(self) -> Iterator[Record]:
        for path in self._files:
            try:
                yield from self._read(path)
            except HampError:
                raise
            except Exception as error:  # so do the containers' readers
                self._warn(
                    f"{path.name} is truncated or damaged ({str(error)[:80] or 'it ends early'}), "
                    "and was read as far as it goes"
                )

    def _read(self, path: Path, unpack: bool = True) -> Iterator[Record]:
        with path.open("rb") as file:
            magic = file.read(16)
            if unpack and magic.startswith(storage.ZSTD):
                file.seek(0)
                with tempfile.TemporaryDirectory() as folder:
                    with (plain := Path(folder, "plain")).open("wb") as out:
                        zstandard.ZstdDecompressor().copy_stream(file, out)
                    yield from self._read(plain, unpack=False)
                return
        for mark, reader in _READERS.items():
            if magic.startswith(mark):
                yield from reader(path)
                return
        if len(self._files) == 1:
            raise HampError(f"{self.path}: is not a rosbag2 (sqlite3 or MCAP) or ROS 1 bag")
        raise ValueError("it is not a bag")

    def _find_files(self) -> list[Path]:
        path = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise HampError(f"{path}: there is no such bag")
        found = {
            file.name: file for file in path.iterdir() if re.search(r"\.(db3|mcap|bag)(\.zstd|\.active)?$", file.name)
        }
        listed = self._listed(path / "metadata.yaml")
        if any(name in found for name in listed):
            for name in set(listed) - found.keys():
                self._warn(f"{name} is in metadata.yaml and is missing, so the bag is truncated")
            stem = re.sub(r"_\d+\..*", "_", listed[0])
            found = {name: file for name, file in found.items() if name in listed or name.startswith(stem)}
        if not found:
            raise HampError(f"{path}: holds no .db3, .mcap or .bag file")
        names = [
            name for name in found if name.removesuffix(".zstd") == name or name.removesuffix(".zstd") not in found
        ]
        return [found[name] for name in sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))]

    def _listed(self, metadata: Path) -> list[str]:
        try:
            data = YAML(typ="safe", pure=True).load(read_text(metadata, 5_000_000))
            return [Path(name).name for name in data["rosbag2_bagfile_information"]["relative_file_paths"]]
        except (HampError, YAMLError, KeyError, TypeError, RecursionError):
            return []

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def _optics(info: Any) -> tuple[int, int, bytes]:
    return info.width, info.height, np.round(info.k if hasattr(info, "k") else info.K).tobytes()


def _stamp_of(record: Record) -> int:
    """In ns, without decoding the rest. In both encodings it follows four bytes. 0 if it is damaged."""
    if record.kind not in STAMPED:
        return NO_STAMP
    try:
        data = record.data
        head = zstandard.ZstdDecompressor().stream_reader(data).read(12) if data.startswith(storage.ZSTD) else data
        seconds, nanoseconds = struct.unpack_from("<iI" if record.ros1 or head[1] & 1 else ">iI", head, 4)
    except (struct.error, IndexError, zstandard.ZstdError):
        return 0
    return int(max(seconds * 10**9 + nanoseconds, 0))
