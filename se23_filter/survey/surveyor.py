"""The way into a survey."""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.core.types import LandmarkId
from se23_filter.survey.inputs.recorded import Recorded, read
from se23_filter.survey.outputs import result
from se23_filter.survey.outputs.advice import findings
from se23_filter.survey.outputs.result import Survey
from se23_filter.survey.solution import USUAL_STEPS, solve


def survey(
    recording: Recording,
    parameters: Parameters,
    *,
    origin_tag: LandmarkId | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Survey:
    """The map, the calibration and the states that best explain a whole recording.

    The frame is that of the recording's map if it has one, else of `origin_tag`, else of the
    first pose. `progress` hears now and then about what share of the work is done.
    """
    recorded, steps = read(recording, parameters), count(1)
    origin = None if origin_tag is None else _number(origin_tag, recorded)
    solution = solve(recorded, origin, lambda: progress(math.tanh(1.5 * next(steps) / USUAL_STEPS)))

    fits, cameras = result.fits(solution), result.calibration(solution)
    landmarks = result.landmark_map(solution, np.array(list(fits)))
    used = sum(fit.used for fit in fits.values())
    rejected = int(solution.association.considered.sum()) - used
    x, y, z = solution.problem.unknowns.gravity
    return Survey(
        landmarks,
        cameras,
        *result.smoothed(solution),
        sorted(fits.values(), key=lambda fit: landmarks.row(fit.id) or 0),
        findings(solution, fits, cameras),
        solution.uncertainty.level_sigma,
        math.atan2(math.hypot(x, y), -z) if recorded.given else None,
        {**recorded.counts, "landmarks_used": used, "landmarks_rejected": rejected},
    )


def _number(origin_tag: LandmarkId, recorded: Recorded) -> int:
    if recorded.given:
        raise InputError("the given map fixes the frame already, so no tag can be its origin")
    for number, name in enumerate(recorded.ids):
        if LandmarkMap([origin_tag], [(0, 0, 0)]).row(name) is not None:
            return number
    raise InputError(f"tag {origin_tag} was never seen, so it is no origin")
