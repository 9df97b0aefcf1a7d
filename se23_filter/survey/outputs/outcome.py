"""A survey as a run's outcome, so that it gives a run's figures and files."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.status import COUNTS, Mode, Status
from se23_filter.evaluation.outcome import Outcome, number
from se23_filter.evaluation.run_log import RunLog
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.outputs.scoring import aligned


@dataclass(frozen=True, eq=False)
class SurveyOutcome(Outcome):
    """Its recording has the surveyed map, and a ground truth in that map's frame."""

    survey: Survey = field(kw_only=True)

    @classmethod
    def of(
        cls, found: Survey, recording: Recording, parameters: Parameters, warnings: list[str]
    ) -> "SurveyOutcome":
        truth = recording.truth
        if truth and found.tilt is None:
            truth = aligned(truth, found.states)
        log = RunLog(
            found.states,
            found.covariances,
            status=Status(Mode.TRACKING, 0.0, 0.0, 0.0, dict.fromkeys(COUNTS, 0) | found.counts),
            tilt=found.tilt,
            calibration={camera.frame_id: camera for camera in found.calibration},
        )
        surveyed = replace(recording, landmarks=found.landmarks, truth=truth)
        return cls(surveyed, parameters, log, warnings, survey=found)

    def headline(self) -> str:
        text = f"survey of {len(self.survey.fits)} landmarks over {self.duration:.1f} s"
        if not self.score:
            return text
        alignment = "after one rigid" if self.survey.tilt is None else "with no"
        return f"{text}; RMSE from {self.score.scored_from:.1f} s on, {alignment} alignment"

    def figures(self) -> list[tuple[str, str]]:
        found = self.survey
        rows = found.landmarks.rows([fit.id for fit in found.fits])
        sigmas = 1e3 * found.landmarks.position_sigmas[rows].max(axis=1)
        figures = [
            ("median map sigma", f"{number(float(np.median(sigmas)))} mm"),
            ("largest map sigma", f"{number(sigmas.max())} mm"),
        ]
        if found.tilt is None:
            figures.append(("level sigma", f"{math.degrees(found.level_sigma):.2f} deg"))
        if pixels := [each.corner_sigma for each in found.calibration if each.corner_sigma]:
            figures.append(("corner noise", f"{max(pixels):.2f} px"))
        # These two describe a filter that converges in a known frame.
        hidden = ("settled after", "pose NEES / dof")
        return figures + [row for row in super().figures() if row[0] not in hidden]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "findings": [
                {"time_s": self.duration, **asdict(each)} for each in self.survey.findings
            ],
            "landmarks": [fit._asdict() for fit in self.survey.fits],
        }
