"""A run together with what it was run on: its score and its summary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.status import Finding, Mode
from se23_filter.core.trajectory import Trajectory
from se23_filter.core.types import Array, Stamps
from se23_filter.evaluation import cameras, metrics
from se23_filter.evaluation.metrics import UNITS, Errors, Score
from se23_filter.evaluation.run_log import RunLog
from se23_filter.evaluation.truth_offset import constant_offset


@dataclass(frozen=True, eq=False)
class Outcome:
    """`warnings` are the readers'. A log with no states has a score (None) and figures."""

    recording: Recording
    parameters: Parameters
    log: RunLog
    warnings: Sequence[str] = ()
    true_cameras: Mapping[str, CameraCalibration] = field(default_factory=dict)  # if simulated
    picture: bytes | None = None  # a JPEG of one camera frame, with what was measured in it

    @cached_property
    def truth(self) -> Trajectory | None:
        """The recording's, aligned with the states if they are odometry."""
        return self.log.in_own_frame(self.recording.truth)

    @cached_property
    def score(self) -> Score | None:
        """None unless a ground truth covers some of the states."""
        return self.log.score(self.recording.truth)

    @cached_property
    def errors(self) -> Errors | None:
        """The errors over time, where there is a score."""
        truth = self.truth
        return metrics.errors(self.log.states, truth) if self.score and truth else None

    def seconds(self, stamps_ns: Stamps) -> Array:
        """Stamps on the score's clock, or with no score, since the recording began."""
        return (stamps_ns - self._origin_ns) / 1e9

    @property
    def _origin_ns(self) -> int:
        if self.score:
            return self.score.origin_ns
        return int(self.log.states.stamps_ns[0]) if self.log.start_ns is None else self.log.start_ns

    def findings(self) -> list[tuple[float, Finding]]:
        """Each with the second at which it was last made."""
        made, states, truth = list(self.log.findings), self.log.states, self.recording.truth
        in_the_map = self.score and not self.log.has_own_frame
        if truth and in_the_map and (offset := constant_offset(states, truth)):
            made.append((int(states.stamps_ns[-1]), offset))
        return [((stamp - self._origin_ns) / 1e9, found) for stamp, found in made]

    @property
    def duration(self) -> float:
        """Seconds from the earliest state to the latest."""
        return int(np.ptp(self.log.states.stamps_ns)) / 1e9

    def headline(self) -> str:
        """What ran, and how it is scored."""
        if self.score:
            how = "after one rigid alignment" if self.log.has_own_frame else "with no alignment"
            scoring = f"RMSE from {self.score.scored_from:.1f} s on, {how}"
        elif self.recording.truth is None:
            scoring = "no ground truth, so no errors"
        else:
            scoring = "the ground truth covers none of that time, so no errors"
        extent = f"{len(self.log.states):,} states over {self.duration:.1f} s"
        kind = "stereo odometry" if self.log.is_odometry else self.parameters.estimator
        return f"{kind}, {extent}; {scoring}"

    def figures(self) -> list[tuple[str, str]]:
        """The results that matter most, as titles and values."""
        rows = []
        if score := self.score:
            for name, error in score.rmse.items():
                rows.append((f"{label(name)} error", f"{number(error)} {UNITS[name]}"))
            settled = "never" if score.settling_time is None else f"{score.settling_time:.2f} s"
            rows += [] if self.log.has_own_frame else [("settled after", settled)]
            if score.nees is not None:
                rows.append(("pose NEES / dof", number(score.nees)))
        if shares := self.log.mode_shares():
            rows.append(("tracking", f"{100 * shares.get(Mode.TRACKING, 0):.1f} %"))
        if status := self.log.status:
            kinds = ["landmarks"] * (not self.log.is_odometry)
            for kind in kinds + ["features"] * bool(status.counts["pairs"]):
                used, rejected = (status.counts[f"{kind}_{k}"] for k in ("used", "rejected"))
                rows.append(
                    (f"{kind} rejected", f"{100 * rejected / max(used + rejected, 1):.1f} %")
                )
        if self.log.tilt is not None and not self.log.has_own_frame:
            rows.append(("map tilt", f"{math.degrees(self.log.tilt):.2f} deg"))
        if self.parameters.map.learn:
            rows.append(("landmarks mapped", str(len(self.log.learnt_map or ()))))
        return rows

    def describe(self) -> str:
        """The headline and the figures, for a terminal."""
        lines = [f"{printable(self.recording.name)}: {self.headline()}"]
        lines += [f"  {title:<20}{value}" for title, value in self.figures()]
        for camera in self.log.calibration.values():
            lines += cameras.describe(camera, self.true_cameras.get(camera.frame_id))
        return "\n".join(map(printable, lines))

    def summary(self) -> dict[str, object]:
        """Every key is always there; what is not known is None."""
        log, score = self.log, self.score
        return {
            "recording": printable(self.recording.name),
            "states": len(log.states),
            "duration_s": self.duration,
            "rmse": {name: _finite(score.rmse.get(name) if score else None) for name in UNITS},
            "aligned": bool(score and log.has_own_frame),
            "scored_from_s": score and score.scored_from,
            "settling_time_s": score and score.settling_time,
            "pose_nees": _finite(score.nees if score else None),
            "tilt_deg": _finite(log.tilt and math.degrees(log.tilt)),
            "calibration": [cameras.summary(camera) for camera in log.calibration.values()],
            "modes": {str(mode): share for mode, share in log.mode_shares().items()},
            "counts": log.status.counts if log.status else {},
            "findings": [{"time_s": time, **asdict(found)} for time, found in self.findings()],
            "warnings": list(self.warnings),
            "parameters": self.parameters.flat(),
        }


def label(name: str) -> str:
    """`gyro_bias` as people write it."""
    return name.replace("_", " ")


def number(value: float) -> str:
    """Three significant digits."""
    return f"{value:#.3g}".rstrip(".")


def printable(name: str) -> str:
    """Without control characters, which could steer a terminal, or undecodable bytes."""
    return "".join(character if character.isprintable() else "?" for character in name)


def _finite(value: float | None) -> float | None:
    """JSON has no NaN."""
    return value if value is not None and math.isfinite(value) else None
