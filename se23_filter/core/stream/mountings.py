"""Where the IMU and the cameras sit on the robot, from transforms and from parameters."""

from typing import NamedTuple

from se23_filter.core import limits
from se23_filter.core.arguments import as_pose
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.inputs import Transform
from se23_filter.core.parameters import Camera, Imu, Parameters
from se23_filter.core.stream.joints import Joint, Link, joint_between
from se23_filter.core.types import ZERO, Vector


class Mounting(NamedTuple):
    """A sensor's given pose in the IMU's frame and its time offset, and how far they may be off."""

    pose: Pose = IDENTITY
    time_offset: float = 0.0  # s
    attitude_sigmas: Vector = ZERO  # along the base frame's axes
    position_sigmas: Vector = ZERO
    time_offset_sigma: float = 0.0
    imu_in_base: Pose = IDENTITY
    is_camera: bool = False  # and not just measurements in the IMU's own frame
    moves: bool = False  # then the pose is only its first
    found_offset: float = 0.0  # s: where the estimate of the correction to the offset starts


NO_MOUNTING = Mounting()
_TWIST_INTERVAL_NS = 40_000_000


def _name(frame: str) -> str:
    return frame.lstrip("/")  # ROS 1 wrote /imu for imu


class Mountings:
    """A tree of rigid transforms. An IMU that nothing places is taken to be at the base frame."""

    def __init__(self, parameters: Parameters) -> None:
        self.imu_frame = ""
        self.base_frame = _name(parameters.frames.base)
        self.imu_in_base = IDENTITY
        self.leaned_on_guess = False  # a camera is mounted, but the IMU is not
        self._imu = _configured(parameters.imu)
        self._camera = _configured(parameters.camera)
        self._camera_frame = _name(parameters.camera.frame)
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._sensors: dict[str, Pose | None] = {}
        self._mountings: dict[tuple[str, bool], Mounting] = {}
        self._calibrations: dict[str, CameraCalibration] = {}
        self._settings = parameters.camera
        self._found_offsets: dict[str, float] = {}
        self._links: dict[str, Link] = {}
        self._moving: dict[str, bool] = {}
        self._refresh()

    def set_imu_frame(self, frame: str) -> None:
        """Names the frame that the IMU reports in."""
        self.imu_frame = _name(frame)
        self._refresh()

    def add(self, transform: Transform) -> None:
        """Adds a mounting, or replaces the child's earlier one."""
        parent, child = _name(transform.parent), _name(transform.child)
        link = parent, as_pose(transform.pose)
        if self._parents.get(child) == link:
            return
        if child in self._ancestry(parent):
            raise InputError(f"the transform from '{parent}' to '{child}' would close a loop")
        if child not in self._parents and len(self._parents) >= limits.TRANSFORMS:
            raise InputError(f"there are more than {limits.TRANSFORMS} static transforms")
        self._parents[child] = link
        self._refresh()

    def add_moving(self, stamp_ns: int, transform: Transform) -> bool:
        """Adds a link's pose at one instant. True if the link is new.

        Its first pose counts as rigid, and is what a camera's calibration is reported against.
        """
        child, pose = _name(transform.child), as_pose(transform.pose)
        link = self._links.get(child)
        is_new = link is None or self._parents[child][0] != _name(transform.parent)
        if link is None or is_new:
            if len(self._links) >= limits.MOVING_LINKS:
                raise InputError(f"there are more than {limits.MOVING_LINKS} moving transforms")
            self.add(transform)
            link = self._links[child] = Link()
        had_moved = link.has_moved
        link.add(stamp_ns, pose)
        if link.has_moved != had_moved:
            self._refresh()
        return is_new

    def moves(self, frame: str) -> bool:
        """Whether a sensor's way to the IMU has a link that has moved. No given pose holds then."""
        if not self._links:
            return False
        if frame not in self._moving:
            name = _name(frame)
            reference = self._reference(name)
            way = self._ancestry(name).keys() ^ self._ancestry(reference).keys()
            moved = any(self._links[child].has_moved for child in way & self._links.keys())
            self._moving[frame] = moved and self._between(reference, name) is not None
        return self._moving[frame]

    def joint(self, frame: str, stamp_ns: int) -> Joint | None:
        """A moving sensor at one instant; None if its links' poses do not cover that."""
        name, earlier_ns = _name(frame), stamp_ns - _TWIST_INTERVAL_NS
        reference = self._reference(name)
        now, earlier = (self._between(reference, name, t) for t in (stamp_ns, earlier_ns))
        if now is None or earlier is None:
            return None
        in_imu = IDENTITY if reference == self.imu_frame else self.imu_in_base.inverse()
        return joint_between(stamp_ns, in_imu @ now, earlier_ns, in_imu @ earlier)

    def calibrate(self, calibration: CameraCalibration) -> None:
        """Gives one camera's mounting and time offset, over its transforms and parameters."""
        if len(self._calibrations) >= limits.TRANSFORMS:
            raise InputError(f"there are more than {limits.TRANSFORMS} camera calibrations")
        self._calibrations[_name(calibration.frame_id)] = calibration
        self._refresh()

    def start_offset_at(self, frame: str, correction: float) -> None:
        """Has a camera calibrated afresh, from this correction to its given time offset."""
        self._found_offsets[_name(frame)] = correction
        self._mountings.clear()

    def forget_found_offsets(self) -> None:
        self._found_offsets.clear()
        self._mountings.clear()

    def time_offset(self, frame: str) -> float:
        """What is added to a sensor's stamps before anything is learnt."""
        return self._calibrations.get(_name(frame), self._settings).time_offset

    def mounting(self, frame: str, *, has_pixels: bool = False) -> Mounting | None:
        """None if the sensor's pose is not known. One that gives pixels is always a camera."""
        if (frame, has_pixels) not in self._mountings:
            if (pose := self.sensor_in_imu(frame)) is None:
                return None
            name, mounting = _name(frame), Mounting(pose, self.time_offset(frame))
            if has_pixels or self._given_in_base(name) or name not in ("", self.imu_frame):
                mounting = Mounting(
                    pose,
                    mounting.time_offset,
                    *self._sigmas(name),
                    self.imu_in_base,
                    True,
                    self.moves(frame),
                    self._found_offsets.get(name, 0.0),
                )
            self._mountings[frame, has_pixels] = mounting
        return self._mountings[frame, has_pixels]

    def sensor_in_imu(self, frame: str) -> Pose | None:
        """The pose of a camera's frame in the IMU's, if it is known."""
        if frame not in self._sensors:
            if len(self._sensors) >= limits.TRANSFORMS:
                self._refresh()
            self._sensors[frame] = self._find(_name(frame))
        return self._sensors[frame]

    def _sigmas(self, frame: str) -> tuple[Vector, Vector, float]:
        if known := self._calibrations.get(frame):
            return known.attitude_sigmas, known.position_sigmas, known.time_offset_sigma
        attitude, position = self._settings.attitude_sigma, self._settings.position_sigma
        return (attitude,) * 3, (position,) * 3, self._settings.time_offset_sigma

    def _given_in_base(self, frame: str) -> Pose | None:
        if known := self._calibrations.get(frame):
            return known.pose
        return self._camera if self._camera_frame in ("", frame) else None

    def _find(self, frame: str) -> Pose | None:
        if (in_base := self._given_in_base(frame)) is None:
            if frame in ("", self.imu_frame):
                return IDENTITY
            reference = self._reference(frame)
            in_base = self._between(reference, frame)
            if in_base and reference == self.imu_frame:
                self.leaned_on_guess |= not self._is_imu_placed()
                return in_base
        if in_base is None:
            return None
        self.leaned_on_guess |= not self._is_imu_placed()
        return self.imu_in_base.inverse() @ in_base

    def _reference(self, frame: str) -> str:
        """The IMU's frame if transforms lead there and no parameter overrides them; else base."""
        overridden = self._imu and self._between(self.base_frame, frame)
        direct = self._between(self.imu_frame, frame) and not overridden
        return self.imu_frame if direct else self.base_frame

    def _is_imu_placed(self) -> bool:
        return bool(self._imu or self._between(self.base_frame, self.imu_frame or self.base_frame))

    def _refresh(self) -> None:
        self.imu_in_base = self._imu or self._between(self.base_frame, self.imu_frame) or IDENTITY
        self.leaned_on_guess = False
        self._sensors.clear()
        self._mountings.clear()
        self._moving.clear()

    def _between(self, target: str, source: str, stamp_ns: int | None = None) -> Pose | None:
        """The pose of the source frame in the target, through their nearest common ancestor."""
        above_target = self._ancestry(target)
        common = next((frame for frame in self._ancestry(source) if frame in above_target), None)
        if common is None:
            return None
        there, here = (self._pose_in(common, frame, stamp_ns) for frame in (source, target))
        return here.inverse() @ there if here and there else None

    def _pose_in(self, ancestor: str, frame: str, stamp_ns: int | None) -> Pose | None:
        """With no stamp, by each link's first pose."""
        pose = IDENTITY
        while frame != ancestor:
            moving, (frame, rigid) = self._links.get(frame), self._parents[frame]
            link = moving.at(stamp_ns) if moving and stamp_ns is not None else rigid
            if link is None:
                return None
            pose = link @ pose
        return pose

    def _ancestry(self, frame: str) -> dict[str, None]:
        """The frame and each one above it, as an ordered set."""
        frames = {frame: None}
        while frame in self._parents:
            frame = self._parents[frame][0]
            frames[frame] = None
        return frames


def _configured(sensor: Imu | Camera) -> Pose | None:
    pose = Pose.checked(sensor.position, sensor.quaternion_xyzw)
    named = isinstance(sensor, Camera) and sensor.frame
    return pose if named or pose != IDENTITY else None
