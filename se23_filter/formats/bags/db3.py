"""rosbag2's SQLite storage, in every schema version."""

import os
import shutil
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from se23_filter.core.errors import InputError
from se23_filter.formats.bags.unpacking import (
    MESSAGE_BYTES,
    Allowance,
    DamageError,
    Sink,
    Topic,
    check_size,
    unpack_message,
)

MAGIC = b"SQLite format 3\0"


def scan(path: Path, sink: Sink, allowance: Allowance) -> None:
    """Give the file's topics and messages to the sink."""
    torn = _torn_bytes(path)
    with ExitStack() as stack:
        try:
            database = stack.enter_context(closing(_connect(path, torn, stack)))
            # Without this SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            _messages(database, _topics(database, sink), sink, allowance)
        except (sqlite3.DatabaseError, UnicodeError):
            raise DamageError from None
    if torn:
        raise DamageError


def _torn_bytes(path: Path) -> int:
    """The size of an unfinished last page. SQLite would fill its rows up with zeros, silently."""
    with path.open("rb") as file:
        page_size = int.from_bytes(file.read(18)[16:], "big")
    return path.stat().st_size % (page_size if page_size > 1 else 2**16)


def _connect(path: Path, torn: int, stack: ExitStack) -> sqlite3.Connection:
    """The bag is never written to: a killed recorder's file is mended in a copy."""
    journals = [Path(f"{path}-{ending}") for ending in ("wal", "journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals and not torn:
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    folder = Path(stack.enter_context(TemporaryDirectory()))
    for file in (path, *journals):
        shutil.copyfile(file, folder / file.name)
    os.truncate(folder / path.name, path.stat().st_size - torn)
    return sqlite3.connect(folder / path.name)


def _topics(database: sqlite3.Connection, sink: Sink) -> dict[int, int]:
    """The sink's key for each wanted topic's row."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table'"
    tables = {name for (name,) in database.execute(query)}
    if not tables >= {"topics", "messages"}:
        raise InputError("it is an SQLite file but not a bag")
    definitions = {}
    if "message_definitions" in tables:
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    keys = {}
    query = "SELECT rowid, name, type, serialization_format FROM topics"
    for row, name, type_name, encoding in database.execute(query):
        texts = map(str, (name, type_name, encoding, definitions.get(type_name) or ""))
        if (key := sink.register(Topic(*texts))) is not None:
            keys[row] = key
    return keys


def _messages(
    database: sqlite3.Connection, keys: dict[int, int], sink: Sink, allowance: Allowance
) -> None:
    # In the order of the file, which is the order that survives a cut. SQLite loads only the
    # blobs that are selected.
    rows = database.execute(
        f"SELECT topic_id, timestamp, length(data), CASE WHEN length(data) <= {MESSAGE_BYTES} "
        f"THEN data END FROM messages NOT INDEXED WHERE topic_id IN ({','.join(map(str, keys))})"
    )
    for topic, arrival_ns, size, data in rows:
        check_size(size or 0)
        if not (topic in keys and isinstance(arrival_ns, int) and isinstance(data, bytes)):
            raise DamageError
        sink.add(keys[topic], arrival_ns, unpack_message(data, allowance))
