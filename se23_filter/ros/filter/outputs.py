"""The topics that carry the estimate: Odometry, the biases and the corrected IMU."""

from functools import lru_cache, partial

from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu

from se23_filter.core.estimate import Estimate
from se23_filter.core.parameters import Parameters
from se23_filter.ros import messages
from se23_filter.ros.planar import flattened
from se23_filter.ros.rate_limit import RateLimit
from se23_filter.ros.wire import Encoder

_DEPTH = 1000  # a second of the fastest IMUs; reliable, because MAVROS listens to nothing less
_COVARIANCE_LIFE_NS = 25_000_000  # it costs more than the rest of an IMU sample, and barely moves
_UNKNOWN_COVARIANCE = (0.0,) * 9
_NO_ORIENTATION = (0.0, 0.0, 0.0, 1.0, -1.0, *_UNKNOWN_COVARIANCE[1:])  # as sensor_msgs/Imu asks


class Outputs:
    def __init__(self, node: Node, parameters: Parameters) -> None:
        self._base_frame = parameters.frames.base
        self.set_frame(parameters.frames.map)
        self._odometry = node.create_publisher(Odometry, "odometry", _DEPTH)
        self._corrected = node.create_publisher(Imu, "imu/corrected", _DEPTH)
        self._gyro_bias = node.create_publisher(Vector3Stamped, "bias/gyro", _DEPTH)
        self._accel_bias = node.create_publisher(Vector3Stamped, "bias/accel", _DEPTH)
        self._is_planar = parameters.output.planar
        self._pose_covariance: list[float] = []
        self._twist_covariance: list[float] = []
        self._covariance_span = range(0)
        self.set_max_rate(parameters.output.max_rate)

    def set_frame(self, frame_id: str) -> None:
        self._encode_odometry = Encoder(partial(messages.odometry, frame_id, self._base_frame), 85)

    def set_max_rate(self, rate: float) -> None:
        self._rate_limit = RateLimit(rate)

    def expire_covariances(self) -> None:
        """For when they have jumped: after a frame or a restart."""
        self._covariance_span = range(0)

    def publish_estimate(self, estimate: Estimate, imu_frame: str) -> None:
        stamp_ns = estimate.stamp_ns
        if self._rate_limit.passes(stamp_ns):
            self._odometry.publish(self._odometry_bytes(estimate))
        if self._corrected.get_subscription_count():
            self._corrected.publish(_imu_encoder(imu_frame)(stamp_ns, _imu_numbers(estimate)))

    def publish_biases(self, estimate: Estimate, imu_frame: str) -> None:
        encode = _vector_encoder(imu_frame)
        if self._gyro_bias.get_subscription_count():
            self._gyro_bias.publish(encode(estimate.stamp_ns, estimate.gyro_bias))
        if self._accel_bias.get_subscription_count():
            self._accel_bias.publish(encode(estimate.stamp_ns, estimate.accel_bias))

    def _odometry_bytes(self, estimate: Estimate) -> bytes:
        stamp_ns = estimate.stamp_ns
        if stamp_ns not in self._covariance_span:
            self._covariance_span = range(stamp_ns, stamp_ns + _COVARIANCE_LIFE_NS)
            self._pose_covariance = estimate.pose_covariance.ravel().tolist()
            self._twist_covariance = estimate.twist_covariance.ravel().tolist()
        pose, linear, angular = estimate.pose, estimate.linear_twist, estimate.angular_twist
        if self._is_planar:
            pose, linear, angular = flattened(pose), (*linear[:2], 0.0), (0.0, 0.0, angular[2])
        position, quaternion = pose
        twist = (*linear, *angular, *self._twist_covariance)
        return self._encode_odometry(
            stamp_ns, (*position, *quaternion, *self._pose_covariance, *twist)
        )


def _imu_numbers(estimate: Estimate) -> tuple[float, ...]:
    return (
        *_NO_ORIENTATION,
        *estimate.corrected_gyro,
        *_UNKNOWN_COVARIANCE,
        *estimate.corrected_accel,
        *_UNKNOWN_COVARIANCE,
    )


@lru_cache(maxsize=1)
def _imu_encoder(frame_id: str) -> Encoder:
    return Encoder(partial(messages.imu, frame_id), 37)


@lru_cache(maxsize=1)
def _vector_encoder(frame_id: str) -> Encoder:
    return Encoder(partial(messages.vector, frame_id), 3)
