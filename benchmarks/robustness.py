"""Convergence from far starts, recovery from losses, and the honesty of the covariance."""

import math
from itertools import repeat

import numpy as np

from benchmarks import faults, scenes
from se23_filter.core.acquisition.start import LEVEL_MAP_TILT
from se23_filter.core.geometry.unrolled import exp, multiply
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.evaluation import metrics
from se23_filter.evaluation.runner import run_navigator
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.simulation.flight import simulate_flight

DEFAULT = Parameters()
OBSERVER = DEFAULT.updated({"estimator": "observer"})


def scored(recording: Recording, parameters: Parameters = DEFAULT) -> metrics.Score:
    result = run_navigator(recording, parameters).score(recording.truth)
    assert result is not None
    return result


def far_start(recording: Recording, seed: int, parameters: Parameters = OBSERVER) -> Parameters:
    """A start up to 180 degrees and 50 m off. Every tenth is at both limits."""
    assert recording.truth is not None
    random = np.random.default_rng(seed)
    axis, direction = (vector / np.linalg.norm(vector) for vector in random.normal(size=(2, 3)))
    angle, distance = random.uniform(0, [math.pi, 50]) if seed % 10 else (math.pi, 50)
    attitude = multiply(exp(angle * axis), recording.truth.quaternions_xyzw[0])
    return parameters.updated(
        {
            "initial.mode": "given",
            "initial.quaternion_xyzw": attitude,
            "initial.position": recording.truth.positions[0] + distance * direction,
        }
    )


def recovery_time(recording: Recording, seconds: float, watched: float = 5.0) -> float:
    """How long after then the estimate is back within 2 degrees and 10 cm, to stay."""
    settled = scored(faults.until(recording, seconds + watched)).settling_time
    return math.inf if settled is None else max(settled - seconds, 0.0)


def first_fix_time(recording: Recording) -> float:
    """From the first frame with three landmarks to an error that stays under 30 cm for 3 s."""
    assert recording.truth is not None
    frames = (item for _, item in recording.events() if isinstance(item, Frame))
    first_ns = next(frame.stamp_ns for frame in frames if len(frame.ids) >= 3)
    errors = metrics.errors(run_navigator(recording, DEFAULT).states, recording.truth)
    seconds = (errors.stamps_ns - first_ns) / 1e9
    near = errors.norms()["position"] < 0.3
    return float(next(t for t in seconds if near[(t <= seconds) & (seconds <= t + 3)].all()))


def main() -> None:
    room, camera = scenes.load("V2_01_easy", "room"), scenes.load("V2_01_easy", "camera")
    _print("V2_01 room, paper", scored(room, load_parameters("paper")))
    _print("V2_01 room, observer", scored(room, OBSERVER))
    _print("V2_01 camera, observer", scored(camera, OBSERVER))

    opening = faults.until(room, 15)
    times = [scored(opening, far_start(room, seed)).settling_time for seed in range(200)]
    times = [math.inf if time is None else time for time in times]
    print(f"200 far starts settle in {np.median(times):.1f} s, at worst {max(times):.1f} (8)")

    print(f"MH_04 tags, first fix: {first_fix_time(scenes.load(scenes.FLIGHTS[2], 'tags')):.2f} s")
    for flight in scenes.FLIGHTS:
        outliers, clean = scenes.load(flight, "outliers"), scenes.load(flight, "camera")
        blackout = recovery_time(faults.with_blackout(outliers, 30, 60), 60)
        kidnapping = recovery_time(
            faults.with_kidnapping(outliers, 30, [0, 0, 2.5], [20, -10, 3]), 30
        )
        wrong = scored(faults.with_wrong_ids(clean, 0.4)).rmse["position"]
        print(
            f"{flight[:5]}: back {blackout:.2f} s after a blackout and {kidnapping:.2f} s after a "
            f"kidnapping (2); 40 % wrong ids cost {wrong / scored(clean).rmse['position']:.2f} "
            "times the position error (1.5)"
        )

    level = [simulate_flight(seed, 30) for seed in range(25)]
    tilts = np.random.default_rng(0).normal(0, LEVEL_MAP_TILT, (len(level), 3))
    tilted = list(map(faults.with_kidnapping, level, repeat(0), tilts, repeat([0, 0, 0])))
    for parameters in (DEFAULT, OBSERVER):
        drawn, flat = (np.mean([scored(f, parameters).nees for f in fs]) for fs in (tilted, level))
        print(
            f"{parameters.estimator}, NEES over 25 simulated flights: {drawn:.2f} in maps tilted "
            f"as the filter expects (0.8 to 1.25), {flat:.2f} in level ones"
        )


def _print(name: str, result: metrics.Score) -> None:
    errors = ", ".join(f"{result.rmse[key]:.4f} {unit}" for key, unit in metrics.UNITS.items())
    print(f"{name}: {errors}; settled {result.settling_time:.1f} s; NEES {result.nees:.2f}")
