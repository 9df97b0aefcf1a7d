"""`map.learn` from a rough rig and no map: the learnt map's errors, and what a frame costs.

python -m benchmarks.learning [scenes] [node] [long_drive]
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks import faults, tag_scenes
from benchmarks.tag_scenes import APRILGRID, PRINTED
from se23_filter.core.geometry import so3
from se23_filter.core.inputs import Frame
from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.navigator import Navigator
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import TAG_SIZE, tags_along
from se23_filter.simulation.wheels import SimulatedWheels
from se23_filter.survey import rotations
from se23_filter.survey.anchoring import rigid_fit
from se23_filter.survey.problem.uncertainty import WELL_SEEN

FALSE = 0.3  # m: a tag that is further than this from its true place is a false one


class Errors(NamedTuple):
    """After one rigid alignment, over the tags that were seen at least `WELL_SEEN` times."""

    found: int
    well_seen: int
    false: int
    position: float  # m, root mean square
    attitude: float  # degrees
    level: float  # degrees between the two maps' z axes
    nees: float  # of the positions, for each degree of freedom, by the map's sigmas

    def __str__(self) -> str:
        return (
            f"{self.found} of {self.well_seen} | {self.false} | {1e3 * self.position:.1f} mm, "
            f"{self.attitude:.2f}° | {self.level:.2f}° | {self.nees:.2f}"
        )


def errors(learnt: LandmarkMap, true: LandmarkMap, recording: Recording) -> Errors:
    frames = (item for _, item in recording.events() if isinstance(item, Frame))
    views = Counter(row for frame in frames for row in true.rows(list(frame.ids)))
    well_seen = [true.ids[row] for row, count in views.items() if count >= WELL_SEEN and row >= 0]
    ids = [name for name in well_seen if learnt.row(name) is not None]
    ours, theirs = learnt.rows(ids), true.rows(ids)
    points, targets = learnt.positions[ours], true.positions[theirs]
    rotation, shift = rigid_fit(points, targets, np.ones(len(ids)), np.zeros((len(ids), 3, 3)))
    rows = np.array(true.rows(learnt.ids))
    misses = np.linalg.norm(learnt.positions @ rotation.T + shift - true.positions[rows], axis=1)
    turns = rotation @ so3.from_quaternion(learnt.quaternions_xyzw[ours])
    turns = turns @ rotations.inverse(true.rotations[theirs])
    angles = np.linalg.norm(rotations.log(turns[np.isfinite(turns[:, 0, 0])]), axis=1)
    return Errors(
        len(ids),
        len(well_seen),
        int(np.count_nonzero((rows < 0) | (misses > FALSE))),
        float(np.sqrt(np.mean(misses[ours] ** 2))),
        float(np.degrees(np.sqrt(np.mean(angles**2)))) if len(angles) else np.nan,
        float(np.degrees(np.arccos(min(rotation[2, 2], 1)))),
        float(
            np.mean((((targets - shift) @ rotation - points) / learnt.position_sigmas[ours]) ** 2)
        ),
    )


def played(recording: Recording, parameters: Parameters) -> tuple[LandmarkMap, float]:
    """The map at the end, and the seconds of CPU time that it took."""
    navigator, started = Navigator(recording.landmarks, parameters), time.process_time()
    for _, item in recording.events():
        navigator.add(item)
    assert navigator.landmarks
    return navigator.landmarks, time.process_time() - started


def scenes() -> None:
    print(
        "| Recording | Input | Tags | False | Map | Level | NEES | CPU time over an exact map's |"
    )
    print("|---" * 8 + "|")
    for name in (*PRINTED, APRILGRID):
        exact = tag_scenes.load(name, rig="rough")
        true, cost = played(*exact)
        settings = ["map.learn=true", f"map.tag_size={true.sizes[0]}"]
        corners = tag_scenes.load(name, None, "rough", "corners", settings)
        cases = {"corners": corners.recording}
        if name in PRINTED:
            cases["poses"] = tag_scenes.load(name, None, "rough", "poses", settings).recording
            cases["wrong ids, blackout"] = faults.misread(corners.recording)
        for title, recording in cases.items():
            learnt, seconds = played(recording, corners.parameters)
            found = errors(learnt, true, corners.recording)
            print(f"| {name} | {title} | {found} | {seconds / cost:.1f} |", flush=True)


def node() -> None:
    from benchmarks.learning_node import saved_map  # late, because it needs ROS

    for name in PRINTED:
        true = tag_scenes.load(name).recording.landmarks
        recording = tag_scenes.load(name, None, "rough", "poses").recording
        learnt = saved_map(recording, tag_scenes.folders(name)[1], float(true.sizes[0]))
        print(f"| {name} | poses, node | {errors(learnt, true, recording)} |", flush=True)


def long_drive() -> None:
    """More tags than the state holds."""
    path, camera = paths.loops(300), SimulatedCamera(rate=10.0)
    true = tags_along(path, 300, 125)
    robot = simulate_robot(path, 300, tags=true, cameras=[camera], wheels=SimulatedWheels())
    settings = {**camera.rough_rig(), "map.learn": True, "map.tag_size": TAG_SIZE}
    learnt, _ = played(replace(robot, landmarks=None), Parameters().updated(settings))
    print(f"| 300 s past {len(true)} tags | corners, wheels | {errors(learnt, true, robot)} |")


PARTS = {"scenes": scenes, "node": node, "long_drive": long_drive}


def main() -> None:
    for part in PARTS.values():
        part()


if __name__ == "__main__":
    for wanted in sys.argv[1:] or PARTS:
        PARTS[wanted]()
