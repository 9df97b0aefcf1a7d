"""The wanted messages of a bag, sorted by arrival in a temporary file.

One pass over the bag fills it. After that, time and memory do not depend on how many images
the bag holds, how it is split or compressed, or in which order its messages were written.
"""

import sqlite3
import weakref
from collections.abc import Callable, Iterator, Sequence

from se23_filter.core.errors import InputError
from se23_filter.formats.bags.unpacking import TOPICS, Topic


class Store:
    """A `Sink` that keeps the messages of the topics for which `wanted` is true."""

    def __init__(self, wanted: Callable[[Topic], bool]) -> None:
        self.counts: dict[Topic, int] = {}  # every topic; 0 for those that are not wanted
        self._wanted = wanted
        self._keys: dict[Topic, int] = {}
        self._topics: list[Topic] = []
        # An empty name is a file that SQLite itself deletes, even if this process is killed.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.execute("CREATE TABLE messages (topic, arrival, data)")
        weakref.finalize(self, self._database.close)

    def register(self, topic: Topic) -> int | None:
        """A key for the topic's messages, or None if they are to be skipped unread."""
        topic = topic._replace(name="/" + topic.name.lstrip("/"))
        if topic not in self.counts:
            if len(self.counts) == TOPICS:
                raise InputError(f"it has more than the limit of {TOPICS} topics")
            self.counts[topic] = 0
            if topic.encoding in ("cdr", "ros1") and self._wanted(topic):
                self._keys[topic] = len(self._topics)
                self._topics.append(topic)
        return self._keys.get(topic)

    def add(self, key: int, arrival_ns: int, data: bytes) -> None:
        """Take one serialised message."""
        try:
            self._database.execute("INSERT INTO messages VALUES (?, ?, ?)", (key, arrival_ns, data))
        except sqlite3.Error as error:
            raise _no_room(error) from None
        self.counts[self._topics[key]] += 1

    def messages(self, *groups: Sequence[Topic]) -> Iterator[tuple[int, Topic, bytes]]:
        """The topics' messages in arrival order. On a tie the earlier group comes first."""
        keys = [",".join(str(self._keys[topic]) for topic in group) for group in groups]
        rank = " ".join(f"WHEN topic IN ({group}) THEN {n}" for n, group in enumerate(keys))
        query = (
            f"SELECT arrival, topic, data, CASE {rank} END AS rank FROM messages "
            "WHERE rank IS NOT NULL ORDER BY arrival, rank, rowid"
        )
        try:
            for arrival_ns, key, data, _ in self._database.execute(query):
                yield arrival_ns, self._topics[key], data
        except sqlite3.Error as error:
            raise _no_room(error) from None


def _no_room(error: sqlite3.Error) -> InputError:
    return InputError(f"cannot sort the bag in a temporary file ({error}); set TMPDIR")
