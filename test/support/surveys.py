"""Surveys of simulated robots, from a rough rig."""

from dataclasses import replace

from se23_filter.core.inputs import Frame
from se23_filter.core.parameters import Parameters
from se23_filter.simulation import paths
from se23_filter.simulation.camera import SimulatedCamera
from se23_filter.simulation.robot import simulate_robot
from se23_filter.simulation.rooms import TAG_SIZE, room
from se23_filter.survey.surveyor import survey

ROOM = room()
CAMERA = SimulatedCamera(rate=8)
LAP = paths.ellipse(speed=1.0)  # 13 s


def lap(path=LAP, duration=15, camera=CAMERA, given=None, **robot):
    return replace(simulate_robot(path, duration, cameras=[camera], **robot), landmarks=given)


def rough(camera=CAMERA, **settings):
    return Parameters().updated(camera.rough_rig() | {"map.tag_size": TAG_SIZE} | settings)


def surveyed(recording, settings=(), **options):
    return survey(recording, rough(**dict(settings)), **options)


def edited(recording, edit):
    """With each input as `edit` gives it back, or without it for None."""
    events = [(t, new) for t, item in recording.events() if (new := edit(item)) is not None]
    return replace(recording, events=events.__iter__)


def renamed(recording, rename):
    def edit(item):
        return replace(item, ids=list(map(rename, item.ids))) if isinstance(item, Frame) else item

    return edited(recording, edit)


def said(found, code):
    return " ".join(finding.message for finding in found.findings if finding.code == code)
