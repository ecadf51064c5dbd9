"""A bag's topics and messages."""

import contextlib
import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from agv_fbde_mpc.files.bag_file.compression import decompressed
from agv_fbde_mpc.files.bag_file.messages import SPEED_LIMIT
from agv_fbde_mpc.files.bag_file.storage import as_damage, files_of, open_readers
from agv_fbde_mpc.files.text_file import FileName

Listener = Callable[[float, float], None]  # takes the seconds that have been read, and the bag's duration
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda done, duration: None)


class Message(NamedTuple):
    topic: str
    arrival: float  # by the recorder's clock
    content: Any


class Bag:
    """Only the types of the topics that are read need be known. Topics without messages do not count."""

    def __init__(self, file: FileName, stack: contextlib.ExitStack) -> None:
        self._readers, is_ros_1 = open_readers(file, stack)
        self._files, self._decode = files_of(file), _decoder(is_ros_1)
        self.types: dict[str, str] = {}  # by topic, such as nav_msgs/msg/Odometry
        self.counts: Counter[str] = Counter()
        for connection in (found for reader in self._readers for found in reader.connections if found.msgcount):
            if self.types.setdefault(connection.topic, connection.msgtype) == connection.msgtype:
                self.counts[connection.topic] += connection.msgcount
        if not self.types:
            raise ValueError("the bag has no messages")
        self.start = min(reader.start_time for reader in self._readers) * 1e-9
        self.duration = max(reader.end_time for reader in self._readers) * 1e-9 - self.start

    def topics(self, types: Collection[str], name: str | None = None) -> list[str]:
        """Those of these types. A `name` must be the topic's, or else the end of it after a namespace."""
        topics = sorted(topic for topic, kind in self.types.items() if kind in types)
        if name is None:
            return topics
        exact = [topic for topic in topics if topic.strip("/") == name.strip("/")]
        return exact or [topic for topic in topics if topic.endswith(f"/{name}")]

    def choose(self, types: Collection[str], given: str | None, option: str, usual: str | None = None) -> str:
        """The topic that was given, or else the one of the `usual` name, or else the only one of these types."""
        expected = " or ".join(kind.rpartition("/")[2] for kind in types)
        found = self.topics(types, given) if given else (self.topics(types, usual) or self.topics(types))
        if len(found) > 1:
            raise ValueError(f"there are several topics to choose from with {option}: {self._listed(found)}")
        if found:
            return found[0]
        for topic in self.topics(self.types.values(), given or usual or "/"):
            raise ValueError(f"{topic} has the type {self.types[topic]}, which is unknown here; expected {expected}")
        wanted = f"on {given}" if given else f"of the type {expected}"
        raise ValueError(f"the bag has no messages {wanted}, only {self._listed(sorted(self.types))}")

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        """In the order of their arrival."""
        tell, count = _listener.get(), 0
        for message in self._read(topics):
            tell(message.arrival - self.start, self.duration)
            count += 1
            yield message
        if count < (listed := sum(self.counts[topic] for topic in set(topics))):
            raise ValueError(f"the bag is truncated or damaged: it lists {listed} such messages, but holds {count}")

    def first(self, topic: str) -> Any:
        """The content of its first message. That is no progress to report."""
        with reporting_to(lambda done, duration: None):
            return next(self.read([topic])).content

    def _read(self, topics: Collection[str]) -> Iterator[Message]:
        with as_damage(self._files):
            for reader in self._readers:
                wanted = [c for c in reader.connections if c.topic in topics and c.msgtype == self.types[c.topic]]
                for connection, nanoseconds, data in reader.messages(wanted) if wanted else ():
                    yield Message(connection.topic, nanoseconds * 1e-9, self._decode(data, connection.msgtype))

    def _listed(self, topics: list[str]) -> str:
        listed = ", ".join(f"{topic} ({self.counts[topic]} {self.types[topic]})" for topic in topics[:12])
        return listed.replace("/msg/", "/") + (f" and {len(topics) - 12} more" if len(topics) > 12 else "")


@contextlib.contextmanager
def open_bag(file: FileName) -> Iterator[Bag]:
    with contextlib.ExitStack() as stack:
        yield Bag(file, stack)


@contextlib.contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Tell `listener` how far any bag has been read, however deep in the calls that happens."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@functools.cache
def _decoder(is_ros_1: bool) -> Callable[[bytes, str], Any]:
    """The messages that are read here are the same in every release, so a bag need not define them."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    if not is_ros_1:
        ros_2 = get_typestore(Stores.ROS2_JAZZY)
        ros_2.register(get_types_from_msg("std_msgs/Header header\nbool percentage\nfloat64 speed_limit", SPEED_LIMIT))
        return lambda data, kind: ros_2.deserialize_cdr(decompressed(data), kind)
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return store.deserialize_ros1
