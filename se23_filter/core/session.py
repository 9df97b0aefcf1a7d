"""The estimate's life: where it starts, how it moves on, and what outlives a restart."""

from collections.abc import Callable

from se23_filter.core.acquisition import start
from se23_filter.core.acquisition.offset_search import OffsetSearch
from se23_filter.core.diagnosis.monitor import Monitor
from se23_filter.core.estimate import Estimate, Rig, is_jump
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.learning import atlas
from se23_filter.core.measurements.learning.mapping import MappingFrame
from se23_filter.core.measurements.observation import Aid, Fusion, Observation
from se23_filter.core.parameters import Parameters
from se23_filter.core.stream.dispatcher import Dispatcher
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.stream.timeline import Timeline
from se23_filter.core.types import Array
from se23_filter.core.update import Update


class Session:
    """Runs a timeline on checked input, and reports what comes of it."""

    def __init__(
        self,
        parameters: Parameters,
        mountings: Mountings,
        monitor: Monitor,
        on_estimate: Callable[[Estimate], None] | None,
        on_update: Callable[[Update], None] | None,
    ) -> None:
        self._mountings, self._monitor, self._counts = mountings, monitor, monitor.counts
        self._on_estimate, self._on_update = on_estimate, on_update
        self._dispatcher = Dispatcher(self._counts, mountings)
        self.waiting = self._dispatcher.waiting
        self._offset_search = OffsetSearch()
        self._timeline: Timeline | None = None
        self._first_pose: Pose | None = None
        self._first_covariance: Array | None = None
        self._learnt: State | None = None  # whose calibration outlives a restart from a pose
        self._rig = Rig(parameters, self._mounted_base())

    @property
    def state(self) -> State | None:
        """At the latest checkpoint."""
        return self._timeline.state if self._timeline else None

    @property
    def last_state(self) -> State | None:
        """The same, or else the one that the next start takes over from."""
        return self.state or self._learnt

    @property
    def estimate(self) -> Estimate | None:
        timeline = self._timeline
        if timeline is None or timeline.state is None:
            return None
        sample = timeline.samples[-1]
        return Estimate(sample.stamp_ns, timeline.motion, timeline.state, sample, self._rig)

    @property
    def base_in_imu(self) -> Pose:
        return self._rig.base_in_imu or IDENTITY

    @property
    def is_misplaced(self) -> bool:
        """Whether the IMU's mounting has changed, which leaves the state worth nothing."""
        return self._rig.base_in_imu != self._mounted_base()

    def submit(self, observation: Observation) -> None:
        self._dispatcher.submit(observation, self._timeline)

    def configure(self, parameters: Parameters) -> None:
        self._rig = self._rig._replace(parameters=parameters)
        if self._timeline:
            self._timeline.configure(parameters)

    def restart(self, pose: Pose | None, covariance: Array | None) -> None:
        """From the base frame's pose with all that was learnt, or else from nothing."""
        self._first_pose, self._first_covariance = pose, covariance
        self._learnt = self.last_state if pose else None
        if pose is None:
            self._offset_search = OffsetSearch()
            self._mountings.forget_found_offsets()
        self._drop_timeline()

    def remount(self) -> None:
        """Starts again with the IMU where the mountings now have it."""
        self._drop_timeline()
        self._rig = self._rig._replace(base_in_imu=self._mounted_base())

    def advance(self, sample: Sample, after_gap: bool) -> Estimate | None:
        """Moves on to a later sample."""
        self._monitor.samples.append(sample)
        self._counts["imu_samples"] += 1
        timeline = self._timeline
        if timeline is None:
            timeline = self._timeline = self._begin(sample)
            self._dispatcher.open(timeline)
        else:
            if self._dispatcher.waiting.queue:
                self._dispatcher.release(timeline, sample.stamp_ns)
            timeline.advance(sample, after_gap)
        if timeline.state is None:
            return None
        estimate = Estimate(sample.stamp_ns, timeline.motion, timeline.state, sample, self._rig)
        if self._on_estimate:
            self._on_estimate(estimate)
        return estimate

    def _begin(self, sample: Sample) -> Timeline:
        self._monitor.first_sample = sample
        parameters, pose, state = self._rig.parameters, self._first_pose, None
        if pose is None and parameters.initial.mode == "given":
            pose = Pose.checked(parameters.initial.position, parameters.initial.quaternion_xyzw)
        if pose:
            imu_pose = pose @ self._mountings.imu_in_base
            state = start.at_pose(sample.stamp_ns, imu_pose, [sample], parameters)
            if self._first_covariance is not None:
                state = start.with_base_covariance(state, pose, self._first_covariance)
            state = start.keeping(state, self._learnt) if self._learnt else state
        return Timeline(parameters, sample, state, self._report)

    def _report(
        self, observation: Observation, before: State | None, fusion: Fusion | None, sample: Sample
    ) -> None:
        if fusion is None:
            self._counts[f"{observation.counted_as}_before_start"] += 1
            return
        state = fusion.state
        if before and is_jump(before, state):
            self._note_jump()
        if isinstance(observation, MappingFrame):
            observation = atlas.atlas_of(state).fused or observation
        if isinstance(observation, Aid):
            observation.count(fusion, self._counts)
            self._monitor.note_aid(observation, fusion)
        elif isinstance(observation, Detections):
            self._first_pose = self._first_covariance = None  # a later restart is elsewhere
            self._monitor.note_fusion(observation, before, fusion)
            if state.cameras and self._offset_search.is_due(observation, state, fusion.trust):
                self._search_offset(observation, state)
            if self._on_update:
                estimate = Estimate(state.stamp_ns, state.motion, state, sample, self._rig)
                self._on_update(Update(estimate, observation, fusion.trust))

    def _search_offset(self, seen: Detections, state: State) -> None:
        arrived = (arrival.detections for arrival in self._monitor.recent_arrivals())
        earlier = [each for each in arrived if each and each.frame_id == seen.frame_id]
        frames = [*(each for each in earlier if each.stamp_ns < seen.stamp_ns), seen]
        found = self._offset_search.correction(frames, self._monitor.recent_samples(), state)
        if found is not None and not seen.mounting.moves:
            self._mountings.start_offset_at(seen.frame_id, found)

    def _drop_timeline(self) -> None:
        if self._timeline and self._timeline.state:
            self._note_jump()
        self._timeline = None

    def _note_jump(self) -> None:
        self._rig = self._rig._replace(jumps=self._rig.jumps + 1)

    def _mounted_base(self) -> Pose | None:
        imu = self._mountings.imu_in_base
        return None if imu == IDENTITY else imu.inverse()
