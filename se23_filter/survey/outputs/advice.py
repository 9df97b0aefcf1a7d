"""What a survey has to say about its recording, and what to do about it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.status import Finding
from se23_filter.survey import rotations
from se23_filter.survey.first_guess import components
from se23_filter.survey.outputs.result import AMBIGUOUS, Fit
from se23_filter.survey.problem.uncertainty import WELL_SEEN, variances
from se23_filter.survey.solution import Solution

LOOSE = 0.03  # m: a well-seen tag with a larger sigma is poorly joined
LONGEST_GLANCE = 2.0  # s from one tag to the next, beyond which little but the IMU joins them
LEAST_MOTION = 0.1  # m and rad
POOR_CORNERS = 1.5  # px
LEAST_SIZE_ERROR = 0.03  # an accelerometer's own scale may be off by nearly this
GOOD_CALIBRATION = 0.005  # m and rad
_MOST_NAMED = 12


def findings(
    solution: Solution, fits: dict[int, Fit], cameras: list[CameraCalibration]
) -> list[Finding]:
    """The worst first."""
    still = list(_no_motion(solution))
    return [
        *_poor_fit(solution, fits),
        *_wrong_size(solution),
        *still,
        *_joins(solution, fits),
        *_twins(solution),
        *_given_map(solution),
        *_little_seen(solution, fits),
        *(() if still else _calibration(solution, cameras)),
        *_inputs(solution),
    ]


def _poor_fit(solution: Solution, fits: dict[int, Fit]) -> Iterator[Finding]:
    problem = solution.problem
    share = sum(fit.used for fit in fits.values()) / solution.association.considered.sum()
    pixels = problem.noise.levels["corners"][problem.views.sightings.cameras].max()
    turn = np.linalg.norm(problem.unknowns.cameras[:, 0], axis=1).max()
    faults = {
        f"only {share:.0%} of the detections agree with it": share < 0.6,
        f"the corners miss by {pixels:.1f} px": pixels > POOR_CORNERS,
        f"the IMU misses by {problem.noise.imu.max():.0f} times its noise": problem.noise.imu.max()
        > 10,
        f"a camera is turned {math.degrees(turn):.0f} degrees from its given mounting": turn > 0.35,
    }
    if any(faults.values()):
        yield Finding(
            "poor_fit",
            f"The result may be wrong: {', and '.join(filter(faults.__getitem__, faults))}.",
            "Check the intrinsics, the IMU's units, and that the mounting is of the optical frame.",
        )


def _wrong_size(solution: Solution) -> Iterator[Finding]:
    error, margin = solution.size_error or (0.0, 1.0)
    if abs(error) > LEAST_SIZE_ERROR + margin:
        yield Finding(
            "tag_size",
            f"By the IMU, the tags and the whole map are about {1 + error:.2f} times as large.",
            "Measure the edge of the black square for --tag-size, and check the focal length.",
        )


def _no_motion(solution: Solution) -> Iterator[Finding]:
    states = solution.problem.unknowns.states
    turns = rotations.log(states.attitudes @ states.attitudes[0].T)
    if max(np.ptp(states.positions, axis=0).max(), np.abs(turns).max()) < LEAST_MOTION:
        yield Finding(
            "no_motion",
            "The robot did not move. The map holds only what it saw from there, and the camera's "
            "calibration is as given.",
            "Record it going round the room, with turns both ways.",
        )


def _joins(solution: Solution, fits: dict[int, Fit]) -> Iterator[Finding]:
    advice = "Put tags in between, and record one path that takes in both and comes back."
    for part in solution.association.detached:
        message = f"The recording has unconnected parts. Left out: {_named(solution, part)}."
        yield Finding("unconnected", message, advice)

    views, mapped = solution.problem.views, np.array(list(fits))
    names, soon = views.landmarks, np.diff(views.sightings.times) < LONGEST_GLANCE
    parts = components(names.max() + 1, names[:-1], names[1:], soon)[mapped]
    covariances = (
        solution.uncertainty.landmarks if solution.comparison else solution.uncertainty.shape
    )
    sigmas = np.sqrt(variances(covariances)[mapped, 1].max(axis=1))
    loose = (sigmas > LOOSE) & np.array([fit.used >= WELL_SEEN for fit in fits.values()])
    if (apart := parts != np.bincount(parts).argmax()).any() and not solution.comparison:
        message = (
            f"No tag connects {_named(solution, mapped[apart])} to the rest. Dead reckoning alone "
            f"does, which leaves standard deviations of up to {1e3 * sigmas.max():.0f} mm."
        )
        yield Finding("poorly_joined", message, advice)
    elif loose.any():
        message = (
            f"Only a long chain of tags holds {_named(solution, mapped[loose])}, with standard "
            f"deviations of up to {1e3 * sigmas[loose].max():.0f} mm."
        )
        yield Finding("poorly_joined", message, "Close more loops: cross the area, and come back.")


def _twins(solution: Solution) -> Iterator[Finding]:
    for row, apart in solution.association.twins.items():
        yield Finding(
            "duplicate_tag",
            f"There seem to be two of {_named(solution, [row])}, {apart:.1f} m apart, unless it "
            "was moved during the recording. The map has the one that was seen more.",
            "Take down the other, which would mislead the filter.",
        )


def _given_map(solution: Solution) -> Iterator[Finding]:
    if not (comparison := solution.comparison):
        return
    for row, (turn, shift) in comparison.moved.items():
        yield Finding(
            "moved_tag",
            f"The given map has {_named(solution, [row])} {1e3 * shift:.0f} mm and "
            f"{math.degrees(turn):.1f} degrees from where it is now.",
            "The new map has its new place.",
        )
    turn, shift = comparison.scatter
    if comparison.is_inexact:
        yield Finding(
            "inexact_map",
            f"The given map is off by about {1e3 * shift:.0f} mm and {math.degrees(turn):.1f} "
            "degrees on each axis, which is more than it states.",
            "It was refined with those standard deviations. Use the new map.",
        )


def _little_seen(solution: Solution, fits: dict[int, Fit]) -> Iterator[Finding]:
    recorded, advice = (
        solution.problem.recorded,
        "Record them for longer, nearer and from two sides.",
    )
    if few := [row for row, fit in fits.items() if fit.used < WELL_SEEN]:
        message = f"Fewer than {WELL_SEEN} images show {_named(solution, few)}."
        yield Finding("little_seen", message, advice)
    if doubtful := [row for row in fits if solution.flip_margins[row] < AMBIGUOUS]:
        message = f"A flipped pose fits {_named(solution, doubtful)} nearly as well."
        yield Finding("ambiguous_tag", message, advice)
    told = {*fits, *(row for part in solution.association.detached for row in part)}
    if unmapped := sorted(set(recorded.sightings.names.tolist()) - told):
        message = f"Misread or too seldom seen, and so not surveyed: {_named(solution, unmapped)}."
        yield Finding("unmapped", message, "If they are real, record them for longer.")


def _calibration(solution: Solution, cameras: list[CameraCalibration]) -> Iterator[Finding]:
    priors = {each.frame_id.lstrip("/"): each.sigmas for each in solution.problem.recorded.sensors}
    for camera in cameras:
        attitude, position, time = priors[camera.frame_id][:, 0]
        lacks = {}
        if axes := _weak_axes(camera.position_sigmas, position):
            lacks[f"its position along {axes}"] = "turn and tilt it about more than one axis"
        if axes := _weak_axes(camera.attitude_sigmas, attitude):
            lacks[f"its rotation about {axes}"] = "speed up and brake"
        if camera.time_offset_sigma > max(time / 2, 0.002):
            lacks["its time offset"] = "turn left and right quickly"
        if lacks:
            name = f"camera '{camera.frame_id}'" if camera.frame_id else "the camera"
            motions = "; ".join(lacks.values())
            yield Finding(
                "weak_calibration",
                f"For {name}, the motion says little about {', or '.join(lacks)}.",
                f"Make sure of the given value, or record again with tags in view: {motions}.",
            )


def _inputs(solution: Solution) -> Iterator[Finding]:
    recorded = solution.problem.recorded
    if recorded.imu_lateness:
        yield Finding(
            "imu_batches",
            f"The IMU's samples are stamped in batches, {1e3 * recorded.imu_lateness:.0f} ms late "
            "on average. They were spread evenly, and the time offset includes that delay.",
            "Have its driver stamp each sample when it is taken.",
        )
    if count := recorded.counts["frames_no_transform"]:
        message = f"{count:,} images were left out, because their camera has no fixed mounting."
        yield Finding("no_transform", message, "Record /tf_static, and hold any joint still.")


def _weak_axes(sigmas: Iterable[float], prior: float) -> str:
    """Those that the survey has not halved, unless they were good before."""
    limit = max(prior / 2, GOOD_CALIBRATION)
    return ", ".join(axis for axis, sigma in zip("xyz", sigmas, strict=True) if sigma > limit)


def _named(solution: Solution, rows: Iterable[int]) -> str:
    names = [str(solution.problem.recorded.ids[row]) for row in rows]
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"tag{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"
