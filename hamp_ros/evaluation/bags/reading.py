"""A bag in any container, as a survey of its topics and a stream of messages."""

import heapq
import itertools
import re
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zstandard
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from hamp_ros.errors import HampError
from hamp_ros.evaluation.bags import storage
from hamp_ros.evaluation.bags.storage import Record
from hamp_ros.evaluation.bags.types import JOINTS, KNOWN, TF, typestore
from hamp_ros.files import read_text
from hamp_ros.perception.messages import TransformTree

_READERS = {
    storage.SQLITE: storage.sqlite_records,
    storage.MCAP: storage.mcap_records,
    storage.ROS1: storage.ros1_records,
}
_DISORDER = 100_000_000  # ns by which records may be out of order in a file
_BUFFERED = 200_000_000  # bytes


@dataclass
class Topic:
    name: str
    kind: str
    count: int = 0
    first: Any = None  # message, if its type is one that we read
    first_time: int = 0


class Bag:
    """Opening it reads it through once. Whatever is damaged is listed in `warnings`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._files = self._find_files()
        self.topics: dict[str, Topic] = {}
        #: The static transforms, and the first of the others.
        self.tree = TransformTree()
        #: For each JointState topic, the names in its first messages.
        self.joint_names: dict[str, set[str]] = defaultdict(set)
        self.start = self.end = 0
        for count, record in enumerate(self._records()):
            self.start, self.end = min(self.start, record.time) if count else record.time, max(self.end, record.time)
            topic = self.topics.setdefault(record.topic, Topic(record.topic, record.kind, first_time=record.time))
            topic.count += 1
            if topic.first is None and topic.count <= 10 and record.kind in KNOWN:
                topic.first, topic.first_time = self._decode(record), record.time
            if record.kind == JOINTS and topic.count <= 200 and (found := self._decode(record)):
                self.joint_names[record.topic] |= set(found.name)
            if (
                record.kind == TF
                and ("static" in record.topic or topic.count <= 200)
                and (found := self._decode(record))
            ):
                self.tree.add(found)

    def of_kind(self, *kinds: str) -> list[Topic]:
        return [topic for topic in self.topics.values() if topic.kind in kinds and topic.first is not None]

    def refusal(self, why: str) -> HampError:
        rows = [f"  {topic.name}  {topic.kind}  ({topic.count})" for topic in self.topics.values()]
        holds = ["It holds:", *rows[:60], *["  ..."] * (len(rows) > 60)] if rows else ["It holds no messages."]
        return HampError("\n".join([f"{self.path}: {why}", *holds, *self.warnings]))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[int, str, Any]]:
        """Receive time in ns, topic and message, in order of time."""
        waiting: list[tuple[int, int, Record]] = []
        size, order = 0, itertools.count()
        for record in itertools.chain((one for one in self._records() if one.topic in topics), [None]):
            if record:
                heapq.heappush(waiting, (record.time, next(order), record))
                size += len(record.data)
            while waiting and (record is None or waiting[0][0] < record.time - _DISORDER or size > _BUFFERED):
                due = heapq.heappop(waiting)[2]
                size -= len(due.data)
                if (message := self._decode(due)) is not None:
                    yield due.time, due.topic, message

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
