"""Hands each observation to the timeline at its own time, with its sensor's mounting."""

from se23_filter.core.measurements.observation import Observation
from se23_filter.core.status import Counts
from se23_filter.core.stream.mountings import Mountings
from se23_filter.core.stream.timeline import Timeline
from se23_filter.core.stream.waiting_room import WaitingRoom


class Dispatcher:
    """A late observation goes back into the history, and an early one waits for the IMU."""

    def __init__(self, counts: Counts, mountings: Mountings) -> None:
        self.waiting = WaitingRoom(counts)
        self._counts = counts
        self._mountings = mountings

    def submit(self, observation: Observation, timeline: Timeline | None) -> None:
        if timeline is None:
            self.waiting.add(observation, None)
        elif (when_ns := timeline.exposure_ns(observation)) > timeline.samples[-1].stamp_ns:
            self.waiting.add(observation, timeline.samples[-1].stamp_ns)
        elif when_ns < timeline.oldest_ns:
            self.waiting.turn_away(observation)
        else:
            self._insert(timeline, when_ns, observation)

    def open(self, timeline: Timeline) -> None:
        """A new timeline can use only what is of its first sample's instant."""
        now_ns = timeline.samples[-1].stamp_ns
        for when_ns, observation in self.waiting.due(now_ns, timeline.exposure_ns):
            if when_ns == now_ns:
                self._insert(timeline, when_ns, observation)
            else:
                self._counts[f"{observation.counted_as}_before_start"] += 1

    def release(self, timeline: Timeline, next_ns: int) -> None:
        """Announces what the timeline's next sample will reach."""
        now_ns = timeline.samples[-1].stamp_ns
        for exposure_ns, observation in self.waiting.due(next_ns, timeline.exposure_ns):
            when_ns = max(exposure_ns, now_ns)  # its time offset may have changed as it waited
            if self._mount(when_ns, observation):
                timeline.expect(when_ns, observation)

    def _insert(self, timeline: Timeline, when_ns: int, observation: Observation) -> None:
        if timeline.has_fused(observation):
            self._counts[f"{observation.counted_as}_duplicate"] += 1
        elif self._mount(when_ns, observation):
            timeline.insert(when_ns, observation)

    def _mount(self, when_ns: int, observation: Observation) -> bool:
        """False if the sensor's pose at that time is not known."""
        if not observation.is_mounted:
            return True
        mountings, frame = self._mountings, observation.frame_id
        mounting = mountings.mounting(frame, has_pixels=observation.has_pixels)
        if mounting and mounting.moves:
            observation.joint = mountings.joint(frame, when_ns)
            mounting = mounting if observation.joint else None
        if mounting is None:
            self._counts["frames_no_transform"] += 1
            return False
        observation.mounting = mounting
        return True
