"""From a camera frame as it was given to the observation that the timeline fuses."""

from collections import Counter, deque

from se23_filter.core.diagnosis.monitor import Monitor
from se23_filter.core.inputs import Frame
from se23_filter.core.kalman.state import State
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.limits import CAMERAS
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.intake import detect
from se23_filter.core.measurements.learning.intake import detect as detect_with_new
from se23_filter.core.measurements.learning.mapping import MappingFrame
from se23_filter.core.parameters import Parameters


class FrameIntake:
    """Matches frames to the map, and tells the monitor what came and what was dropped."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self.mapping_frame_ids: deque[str] = deque(maxlen=CAMERAS)  # of the latest sensors

    def take(
        self,
        frame: Frame,
        stamp_ns: int,
        landmarks: LandmarkMap | None,
        parameters: Parameters,
        state: State | None,
    ) -> Detections | MappingFrame | None:
        """The frame's usable part, if any. With `map.learn`, `state` has the learnt landmarks."""
        dropped: Counter[str] = Counter()
        usable: Detections | MappingFrame | None = None
        known = None
        if parameters.map.learn:
            if found := detect_with_new(frame, stamp_ns, landmarks, parameters, dropped):
                usable = MappingFrame(stamp_ns, frame.frame_id, *found, bool(landmarks))
                known = usable.known(state)
                self.mapping_frame_ids.append(frame.frame_id)
        elif landmarks is not None:
            usable = known = detect(frame, stamp_ns, landmarks, parameters, dropped)
        else:
            self._monitor.counts["frames_no_map"] += 1
            return None
        if dropped:
            self._monitor.note_dropped(dropped, frame, landmarks)
        self._monitor.note_frame(stamp_ns, known)
        return usable
