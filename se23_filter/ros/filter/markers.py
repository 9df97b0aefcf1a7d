"""What RViz draws of the map: labelled landmarks, their uncertainty, and rays to those in view."""

import numpy as np
from builtin_interfaces.msg import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Array, Vector
from se23_filter.core.update import Update
from se23_filter.ros import messages

# Of a large map only the nearest are drawn, since the IMU waits while Python builds markers.
MOST_POINTS = 2000
MOST_LABELS = 200
MOST_RAYS = 200

LANDMARK = ColorRGBA(r=1.0, g=0.75, b=0.2, a=1.0)
ACCEPTED = ColorRGBA(r=0.2, g=0.85, b=0.4, a=1.0)
REJECTED = ColorRGBA(r=1.0, g=0.2, b=0.2, a=1.0)
UNCERTAINTY = ColorRGBA(r=0.3, g=0.6, b=1.0, a=0.4)
_SIGMAS = 3
_LABEL_LIFT = (0.0, 0.0, 0.15)  # m
_RAY_LIFETIME = Duration(nanosec=500_000_000)


def landmark_markers(frame_id: str, landmarks: LandmarkMap, viewer: Vector) -> list[Marker]:
    """Replaces all that was drawn before."""
    rows = np.argsort(np.linalg.norm(landmarks.positions - viewer, axis=1))[:MOST_POINTS]
    points = _marker(frame_id, "landmarks", Marker.SPHERE_LIST)
    points.scale.x = points.scale.y = points.scale.z = 0.1
    points.points = [messages.point(position) for position in landmarks.positions[rows]]
    markers = [Marker(header=points.header, action=Marker.DELETEALL), points]
    for row in rows[:MOST_LABELS].tolist():
        label = _marker(frame_id, "labels", Marker.TEXT_VIEW_FACING)
        label.id, label.text, label.scale.z = row, str(landmarks.ids[row]), 0.12
        label.pose.position = messages.point(landmarks.positions[row] + _LABEL_LIFT)
        markers.append(label)
        if (landmarks.position_sigmas[row] > 0).all():
            label.text += f"\n{1e3 * landmarks.position_sigmas[row].max():.0f}mm"
            markers.append(_uncertainty_marker(frame_id, landmarks, row))
    return markers


def ray_marker(frame_id: str, update: Update) -> Marker:
    """From the sensor to where it measured each landmark, so that a wrong one visibly misses."""
    rays = _marker(frame_id, "rays", Marker.LINE_LIST)
    rays.scale.x, rays.lifetime = 0.01, _RAY_LIFETIME
    sensor = messages.point(update.sensor_position)
    for end, accepted in zip(update.measured_positions[:MOST_RAYS], update.accepted, strict=False):
        rays.points += [sensor, messages.point(end)]
        rays.colors += [ACCEPTED if accepted else REJECTED] * 2
    return rays


def feature_marker(frame_id: str, positions: Array) -> Marker:
    """The stereo features that the filter holds."""
    points = _marker(frame_id, "features", Marker.SPHERE_LIST)
    points.scale.x = points.scale.y = points.scale.z = 0.05
    points.color, points.lifetime = ACCEPTED, _RAY_LIFETIME
    points.points = [messages.point(position) for position in positions]
    return points


def _uncertainty_marker(frame_id: str, landmarks: LandmarkMap, row: int) -> Marker:
    """An ellipsoid that reaches three standard deviations along each of the map's axes."""
    ellipsoid = _marker(frame_id, "uncertainty", Marker.SPHERE)
    ellipsoid.id, ellipsoid.color, scale = row, UNCERTAINTY, ellipsoid.scale
    ellipsoid.pose.position = messages.point(landmarks.positions[row])
    scale.x, scale.y, scale.z = (2 * _SIGMAS * landmarks.position_sigmas[row]).tolist()
    return ellipsoid


def _marker(frame_id: str, namespace: str, shape: int) -> Marker:
    return Marker(header=messages.header(frame_id, 0), ns=namespace, type=shape, color=LANDMARK)
