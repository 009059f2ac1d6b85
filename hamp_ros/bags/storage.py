"""Streams the records of one storage file from its front, so that a cut-off file is read as far as it goes."""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple

import lz4.frame
from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader

MAX_RECORD = 512_000_000  # bytes
SQLITE, MCAP, ROS1, ZSTD = b"SQLite format 3", b"\x89MCAP", b"#ROSBAG V2.0\n", b"\x28\xb5\x2f\xfd"


class Record(NamedTuple):
    topic: str
    kind: str
    time: int  # of receipt, in ns
    data: bytes
    ros1: bool = False


def sqlite_records(path: Path) -> Iterator[Record]:
    log = path.with_name(path.name + "-wal")
    mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # reads a file that is shorter than its header says
        topics = {row[0]: (str(row[1]), str(row[2])) for row in database.execute("SELECT id, name, type FROM topics")}
        for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield Record(*topics[topic], int(time), bytes(data))


def mcap_records(path: Path) -> Iterator[Record]:
    kinds: dict[int, str] = {}
    topics: dict[int, tuple[str, str, bool]] = {}
    with path.open("rb") as file:
        for record in StreamReader(file, validate_crcs=True, record_size_limit=MAX_RECORD).records:
            if isinstance(record, Schema):
                kinds[record.id] = _modern(record.name)
            elif isinstance(record, Channel):
                topics[record.id] = record.topic, kinds.get(record.schema_id, "?"), record.message_encoding == "ros1"
            elif isinstance(record, Message):
                topic, kind, ros1 = topics[record.channel_id]
                yield Record(topic, kind, record.log_time, record.data, ros1)


def ros1_records(path: Path) -> Iterator[Record]:
    """The index at the end is not used: a bag whose recorder was killed has none."""
    with path.open("rb") as file:
        file.seek(len(ROS1))
        header, _ = next(_ros1_entries(file))
        yield from _ros1_messages(file, {})
        if not 0 < int.from_bytes(header["index_pos"], "little") <= file.tell():
            raise EOFError("its index is missing")


def _ros1_messages(file: IO[bytes], topics: dict[bytes, tuple[str, str]]) -> Iterator[Record]:
    for header, data in _ros1_entries(file):
        if header["op"] == b"\x05":  # a chunk
            if header["compression"] != b"none":
                unpacker = (
                    bz2.BZ2Decompressor() if header["compression"] == b"bz2" else lz4.frame.LZ4FrameDecompressor()
                )
                data = unpacker.decompress(data, MAX_RECORD)
            yield from _ros1_messages(io.BytesIO(data), topics)
        elif header["op"] == b"\x07":
            topics[header["conn"]] = (
                header["topic"].decode(errors="replace"),
                _modern(_ros1_fields(data)["type"].decode()),
            )
        elif header["op"] == b"\x02":
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield Record(*topics[header["conn"]], seconds * 10**9 + nanoseconds, data, True)


def _ros1_entries(file: IO[bytes]) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while length := file.read(4):
        header = _ros1_fields(_exactly(file, length))
        yield header, _exactly(file, file.read(4))


def _exactly(file: IO[bytes], length: bytes) -> bytes:
    (size,) = struct.unpack("<I", length)
    data = file.read(min(size, MAX_RECORD))
    if len(data) < size:
        raise EOFError("a record is cut off")
    return data


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, file = {}, io.BytesIO(data)
    while length := file.read(4):
        name, _, value = _exactly(file, length).partition(b"=")
        fields[name.decode(errors="replace")] = value
    return fields


def _modern(kind: str) -> str:
    """ROS 2's spelling of a type's name."""
    kind = kind.replace("tf/tfMessage", "tf2_msgs/TFMessage")
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind
