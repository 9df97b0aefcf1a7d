"""Subscriptions that survive any message, and that notice when none comes."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from se23_filter.core.errors import InputError
from se23_filter.core.status import Finding
from se23_filter.ros.wire import decode

# A best-effort subscription matches both kinds of publisher. The queues ride out a stall.
IMU_STREAM = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
STREAM = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_SILENCE = 3.0  # s
_START_UP = 6.0  # s; for drivers that are launched with the filter, and for discovery


class Heartbeat:
    """When something last came, by the machine's clock: simulated time may never start."""

    def __init__(self) -> None:
        self._last = -math.inf
        self._expected_by = time.monotonic() + _START_UP

    def beat(self) -> None:
        self._last = time.monotonic()

    @property
    def age(self) -> float:
        return time.monotonic() - self._last

    @property
    def silent(self) -> bool:
        return self.age > _SILENCE and time.monotonic() > self._expected_by


class Inputs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._faults: dict[str, Finding] = {}
        self.malformed = 0

    def resolve(self, topic: str) -> str:
        """The topic's full name, after the namespace and any remapping."""
        try:
            validate_topic_name(topic)
            return str(self._node.resolve_topic_name(topic))
        except (InvalidTopicNameException, RuntimeError):
            raise InputError(f"{topic!r} is not a valid topic name") from None

    def subscribe(
        self, message_type: type, topic: str, handle: Callable[[Any], None], qos: QoSProfile
    ) -> None:
        self.subscribe_raw(
            message_type, topic, lambda data: handle(decode(data, message_type)), qos
        )

    def subscribe_raw(
        self, message_type: type, topic: str, handle: Callable[[bytes], None], qos: QoSProfile
    ) -> None:
        """Decoding happens in `handle`, because rclpy's own would raise out of the executor."""
        name = self.resolve(topic)

        def guarded(data: bytes) -> None:
            try:
                handle(data)
            except Exception as error:  # no message may stop a robot's localisation
                self.refuse(name, error)

        self._node.create_subscription(message_type, topic, guarded, qos, raw=True)

    def refuse(self, name: str, error: Exception) -> None:
        """Count a message that could not be used, and keep the cause for the next `findings`."""
        self.malformed += 1
        expected = isinstance(error, InputError)
        self._faults[name] = Finding(
            f"bad_message {name}",
            f"Dropped a message on {name}: {error if expected else repr(error)}.",
            "Fix the node that publishes it." if expected else "Please report this as a bug.",
        )

    def findings(self) -> list[Finding]:
        """The latest fault on each topic since the last call."""
        faults, self._faults = self._faults, {}
        return list(faults.values())

    def published_types(self, name: str) -> list[str]:
        return sorted({info.topic_type for info in self._node.get_publishers_info_by_topic(name)})

    def topics_of(self, type_name: str) -> list[str]:
        return [
            name for name, types in self._node.get_topic_names_and_types() if types == [type_name]
        ]

    def silence(self, name: str, advice: str) -> Finding:
        """Says that a topic is silent, and what the graph knows of the reason."""
        types = self.published_types(name)
        reason = f"it is advertised as {' and '.join(types)}" if types else "nobody publishes it"
        return Finding(f"silent {name}", f"Nothing arrives on {name}; {reason}.", advice)
