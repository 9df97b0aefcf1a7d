"""The pose for an autopilot. It stops when it cannot be trusted, so that a failsafe can act."""

import importlib
import math
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Finding, Mode
from se23_filter.formats.messages.px4 import vehicle_odometry_fields
from se23_filter.ros import messages
from se23_filter.ros.rate_limit import RateLimit
from se23_filter.ros.wire import Encoder

PX4_IMU = "fmu/out/sensor_combined"

_RATE = 40.0  # Hz; enough for an autopilot's filter, and little for a serial line
_PX4_QOS = QoSProfile(  # as PX4's own publishers
    depth=10, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


def px4_message(name: str) -> Any:
    """The class, from the px4_msgs that the user has built for their firmware."""
    try:
        return getattr(importlib.import_module("px4_msgs.msg"), name)
    except (ImportError, AttributeError):
        raise InputError(f"PX4's {name} needs px4_msgs: build it, and source it first") from None


class Autopilot:
    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._output, self._base_frame = parameters.output, parameters.frames.base
        self.set_frame(parameters.frames.map)
        self._rate_limit = RateLimit(_RATE)
        self._is_sending = self._has_started = False
        self._obstacle: str | None = None  # to sending now
        self._interruption: str | None = None  # since the last report, however short
        if self._output.autopilot == "px4":
            self._px4_type = px4_message("VehicleOdometry")
            topic = "fmu/in/vehicle_visual_odometry"
            self._publisher = node.create_publisher(self._px4_type, topic, _PX4_QOS)
        else:
            self._publisher = node.create_publisher(Odometry, "mavros/odometry/out", 10)

    def set_frame(self, frame_id: str) -> None:
        self._encode = Encoder(partial(messages.odometry, frame_id, self._base_frame), 85)

    @property
    def state(self) -> str:
        return "sending" if self._is_sending else "stopped"

    def add_estimate(self, estimate: Estimate) -> None:
        if not self._rate_limit.passes(estimate.stamp_ns):
            return
        doubt = self._doubt(estimate)
        # A normal start is no stop, and logging it would keep a real one out of the log.
        self._has_started = self._has_started or estimate.mode is not Mode.ACQUIRING
        self._obstacle = doubt if self._has_started else None
        if doubt:
            self._interruption = doubt if self._is_sending else self._interruption
        elif self._output.autopilot == "px4":
            self._publisher.publish(self._px4_type(**vehicle_odometry_fields(estimate)))
        else:
            self._publisher.publish(self._encode(estimate.stamp_ns, _numbers(estimate)))
        self._is_sending = not doubt

    def findings(self) -> list[Finding]:
        stop, self._interruption = self._obstacle or self._interruption, None
        message = f"The autopilot got no pose: {stop}."
        return [Finding("autopilot_stopped", message, "Bring a tag into view.")] if stop else []

    def _doubt(self, estimate: Estimate) -> str | None:
        if estimate.mode is Mode.ACQUIRING:
            return "the filter is acquiring its pose"
        variances = estimate.pose_covariance.diagonal()
        if not variances.any():  # `algorithm1` keeps no covariance
            return None if estimate.mode is Mode.TRACKING else "no landmark is in view"
        for name, part, limit, unit in (
            ("position", variances[:3], self._output.max_position_sigma, "m"),
            ("attitude", variances[3:], self._output.max_attitude_sigma, "rad"),
        ):
            if not (sigma := math.sqrt(part.max())) <= limit:
                return f"the {name}'s sigma is {sigma:.3g} {unit}, over output.max_{name}_sigma"
        return None


def _numbers(estimate: Estimate) -> tuple[float, ...]:
    return (
        *estimate.position,
        *estimate.quaternion_xyzw,
        *estimate.pose_covariance.ravel().tolist(),
        *estimate.linear_twist,
        *estimate.angular_twist,
        *estimate.twist_covariance.ravel().tolist(),
    )
