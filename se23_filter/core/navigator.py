"""The one way in: IMU samples and frames in arrival order, estimates out."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from se23_filter.core.arguments import (
    Landmarks,
    Settings,
    as_calibration,
    as_map,
    as_parameters,
    as_pose,
    as_pose_covariance,
    as_stamp,
)
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.diagnosis import diagnose
from se23_filter.core.diagnosis.monitor import Monitor
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.errors import InputError
from se23_filter.core.estimate import Estimate
from se23_filter.core.geometry.pose import Pose
from se23_filter.core.inputs import (
    Frame,
    ImuSample,
    MovingTransform,
    Numbers,
    Odometry,
    Tracks,
    Transform,
)
from se23_filter.core.kalman.state import Sample
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.measurements import odometry
from se23_filter.core.measurements.learning import atlas
from se23_filter.core.measurements.stereo import points
from se23_filter.core.measurements.stereo.intake import TrackIntake
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Input
from se23_filter.core.session import Session
from se23_filter.core.status import COUNTS, Finding, Mode, Status
from se23_filter.core.stream.frame_intake import FrameIntake
from se23_filter.core.stream.imu_intake import ImuIntake
from se23_filter.core.stream.imu_order import ImuOrder, Jump
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.types import NANOSECOND, Array
from se23_filter.core.update import Update


class Navigator:
    """Estimates attitude, position, velocity and IMU biases from an IMU and known landmarks.

    `landmarks` is a `LandmarkMap` or positions by id; `parameters` is a `Parameters` or values
    by dotted name. `on_estimate` is called for each IMU sample that gives an estimate, and
    `on_update` for each fused frame. Stamps are integer nanoseconds.
    """

    def __init__(
        self,
        landmarks: Landmarks | None = None,
        parameters: Settings | None = None,
        *,
        on_estimate: Callable[[Estimate], None] | None = None,
        on_update: Callable[[Update], None] | None = None,
    ) -> None:
        self._parameters = parameters = as_parameters(parameters or {}, Parameters())
        if parameters.map.learn and parameters.estimator != "hybrid":
            raise InputError(f"map.learn needs the estimator hybrid, not {parameters.estimator}")
        self._counts = dict.fromkeys(COUNTS, 0)
        self._order = ImuOrder(self._counts)
        self._monitor = Monitor(self._counts)
        self._mountings = Mountings(parameters)
        self._session = Session(parameters, self._mountings, self._monitor, on_estimate, on_update)
        self._imu = ImuIntake(parameters, self._monitor)
        self._frames = FrameIntake(self._monitor)
        self._tracks = TrackIntake(self._counts)
        self._imu_frame_id = ""
        self._odometry_interval: int | None = None
        self._landmarks: LandmarkMap | None = None
        if landmarks is not None:
            self.set_landmarks(landmarks)

    @property
    def estimate(self) -> Estimate | None:
        """The estimate at the latest IMU sample, with every frame so far; None before a pose."""
        return self._session.estimate

    @property
    def landmarks(self) -> LandmarkMap | None:
        """The map in use. With `map.learn` it is made afresh, with all that has been learnt."""
        return atlas.whole_map(self._session.last_state, self._landmarks)

    @property
    def given_landmarks(self) -> LandmarkMap | None:
        """The map that the filter started from."""
        return self._landmarks

    @property
    def is_odometry(self) -> bool:
        """Whether it runs on stereo tracks with no map. Poses are then relative to the start."""
        return not (self._landmarks or self._parameters.map.learn) and bool(self._tracks.taken_ns)

    @property
    def feature_points(self) -> Array:
        """Where the stereo features that the filter holds are, a row for each."""
        return points.positions(self._session.state)

    @property
    def parameters(self) -> Parameters:
        """The parameters in use."""
        return self._parameters

    def add_imu(
        self, stamp_ns: int, gyro: Numbers, accel: Numbers, frame_id: str = ""
    ) -> Estimate | None:
        """Takes an IMU sample, and returns the estimate at its stamp.

        It returns None before the first pose, and for a sample that is dropped. After a jump in
        time, the first sample is buffered until a second confirms the new time.
        """
        sample = self._imu.take(stamp_ns, gyro, accel, self._order.period_ns)
        if sample is None:
            return None
        if frame_id != self._imu_frame_id:
            self._monitor.note_imu_fault("imu_frames")
            self._imu_frame_id = frame_id
            self._mountings.set_imu_frame(frame_id)
            self._remount()
        if self._order.follows(sample.stamp_ns):
            return self._session.advance(sample, False)

        released = self._order.resolve(sample)
        if released is None:
            self._monitor.note_imu_fault("imu_order")
            return None
        jump, samples = released
        if jump is Jump.RESTART:
            self._start_over(samples)
        else:
            self._monitor.note_gap(samples[0].stamp_ns)
            self._session.advance(samples[0], True)
            self._session.advance(samples[1], False)
        return self.estimate

    def add_frame(self, frame: Frame) -> None:
        """Takes a frame. A late one is fused at its own time; an early one waits for the IMU."""
        stamp_ns, state = self._in_imu_time(frame), self._session.last_state
        if usable := self._frames.take(frame, stamp_ns, self._landmarks, self._parameters, state):
            self._session.submit(usable)

    def add_tracks(self, tracks: Tracks) -> None:
        """Takes a stereo pair's features. They start odometry, or carry a map's pose on."""
        stamp_ns, has_map = self._in_imu_time(tracks), self._landmarks is not None
        pair = self._tracks.take(tracks, stamp_ns, has_map=has_map)
        if pair and self._parameters.estimator == "hybrid":
            if not has_map:
                self._monitor.note_frame(stamp_ns, None)
            self._session.submit(pair)

    def add_odometry(self, stamp_ns: int, pose: Pose) -> None:
        """Takes the base frame's pose in the odometry frame. It is fused at its own time."""
        stamp_ns, parameters = as_stamp(stamp_ns), self._parameters
        interval = stamp_ns // odometry.INTERVAL_NS
        wanted = parameters.odometry.enabled and parameters.estimator == "hybrid"
        if wanted and interval != self._odometry_interval:
            base = self._session.base_in_imu
            reading = odometry.Reading(stamp_ns, parameters.frames.odom, as_pose(pose), base)
            self._odometry_interval = interval
            self._monitor.note_odometry(stamp_ns)
            self._session.submit(reading)

    def add(self, item: Input | CameraCalibration) -> Estimate | None:
        """Takes any kind of input, as a recording yields them."""
        if isinstance(item, ImuSample):
            stamp_ns, gyro, accel, frame_id = item
            return self.add_imu(stamp_ns, gyro, accel, frame_id)
        if isinstance(item, Frame):
            self.add_frame(item)
        elif isinstance(item, Tracks):
            self.add_tracks(item)
        elif isinstance(item, Odometry):
            self.add_odometry(*item)
        elif isinstance(item, MovingTransform):
            self.add_transform(*item)
        elif isinstance(item, Transform):
            self.set_transform(item)
        elif isinstance(item, CameraCalibration):
            self.set_calibration(item)
        else:
            self.set_landmarks(item)
        return None

    def set_landmarks(self, landmarks: Landmarks) -> None:
        """Replaces the map. If that moves the robot, its pose is acquired again."""
        landmarks, given = as_map(landmarks), self._parameters.initial.mode == "given"
        if self._parameters.map.learn and landmarks is self._landmarks:
            return
        has_learnt = self._parameters.map.learn and self._session.last_state is not None
        if has_learnt or (self.is_odometry and not given):  # its frame is not the map's
            self._session.waiting.queue.clear()
            self.reset()
        self._landmarks = landmarks

    def set_transform(self, transform: Transform) -> None:
        """Adds a rigid mounting, as from /tf_static."""
        self._mountings.add(transform)
        self._remount()

    def add_transform(self, stamp_ns: int, transform: Transform) -> None:
        """Adds a joint's pose at one instant, as from /tf. A camera may move; the IMU may not."""
        if self._mountings.add_moving(as_stamp(stamp_ns), transform):
            self._remount()

    def set_calibration(self, calibration: CameraCalibration) -> None:
        """Gives one camera's mounting, time offset and sigmas, as an earlier run left them."""
        self._mountings.calibrate(as_calibration(calibration))

    def set_parameters(self, parameters: Settings) -> None:
        """Changes gains and noise figures while running. Any other change is refused."""
        parameters = as_parameters(parameters, self._parameters)
        old, new = self._parameters.flat(), parameters.flat()
        for declared in parameters.declarations():
            if not declared.live and old[declared.name] != new[declared.name]:
                raise InputError(f"parameter {declared.name} cannot change while running")
        self._parameters = parameters
        self._session.configure(parameters)

    def reset(self, pose: Pose | None = None, covariance: ArrayLike | None = None) -> None:
        """Starts over. Given the base frame's pose, starts from there and keeps what was learnt.

        The pose's covariance is 6x6, in the order of Odometry. A learnt map is always kept.
        """
        checked = None
        if pose is None:
            self._landmarks = self.landmarks
        elif covariance is not None:
            checked = as_pose_covariance(covariance, self._parameters.initial)
        self._session.restart(None if pose is None else as_pose(pose), checked)
        self._counts["resets"] += 1
        self._monitor.forget()

    def status(self) -> Status:
        """The mode, rates, delay and counts."""
        estimate = self.estimate
        return self._monitor.status(estimate.mode if estimate else Mode.WAITING)

    def diagnose(self) -> list[Finding]:
        """What is wrong with the last few seconds of input. It takes a few milliseconds."""
        state = self._session.state
        window = Window(
            self._monitor, self._mountings, self._landmarks, self.estimate, self._parameters, state
        )
        return diagnose(window, self._frames.mapping_frame_ids, self._tracks.taken_ns)

    def _in_imu_time(self, seen: Frame | Tracks) -> int:
        offset_ns = round(self._mountings.time_offset(seen.frame_id) / NANOSECOND)
        return as_stamp(seen.stamp_ns) + offset_ns

    def _start_over(self, samples: list[Sample]) -> None:
        """Time has gone back to these samples: all goes on as if they were the first."""
        self.reset()
        self._session.waiting.start_over(samples[0].stamp_ns)
        self._order = ImuOrder(self._counts)
        for sample in samples:
            sample.period_ns = self._order.period_ns
            if self._order.follows(sample.stamp_ns):
                self._session.advance(sample, False)

    def _remount(self) -> None:
        if self._session.is_misplaced:
            self._landmarks = self.landmarks  # with all that was learnt
            self._session.remount()
