"""The command-line arguments that name a source, shared by `se23` and `se23_replay`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Literal

from se23_filter.core.errors import InputError
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.parameter_files import find_config, load_parameters
from se23_filter.formats.recordings import open_recording, with_odometry
from se23_filter.formats.truth import prepared, read_mounting
from se23_filter.simulation import flight
from se23_filter.simulation.landmarks import VirtualLandmarks
from se23_filter.simulation.source import load_source

# `usable` leaves out tags where there is no map for them, as they cost more than all the rest.
Wanted = Literal["all", "usable", "tags"]


def add_recording_arguments(parser: ArgumentParser) -> None:
    """RECORDING, the files that go with it, and the virtual landmarks that stand in for them."""
    add = parser.add_argument
    recording = (
        "a bag, an ASL folder or its zip, one sequence of a EuRoC download such as "
        "machine_hall.zip/MH_01_easy, a table of IMU samples, or `simulated`"
    )
    add("recording", metavar="RECORDING", help=recording)
    add("--landmarks", metavar="FILE", type=Path, help="the map file; overrides map_file")
    add(
        "--features",
        metavar="FILE",
        type=Path,
        help="a table of measurements: landmark positions, tag poses or tag corners",
    )
    add("--odometry", metavar="FILE", type=Path, help="the robot's odometry, as a table of poses")
    add(
        "--truth",
        metavar="SOURCE",
        help="a separate ground truth: a table, an ASL folder or a topic of the bag",
    )
    add(
        "--truth-mounting",
        metavar="POSE",
        help="if the ground truth follows a marker, that marker's pose in the base frame: "
        "X,Y,Z,QX,QY,QZ,QW or an ASL sensor.yaml",
    )
    add(
        "--images",
        action="store_true",
        help="use the recording's own images; with no map, the result is odometry",
    )

    purpose = "If a recording has no measurements, they are simulated from its ground truth."
    virtual = parser.add_argument_group("virtual landmarks", purpose)
    for flag, metavar, default, meaning in (
        ("--seed", "N", VirtualLandmarks.seed, "the random seed, also for `simulated`"),
        ("--virtual-count", "N", VirtualLandmarks.count, "their number, if there is no map"),
        ("--virtual-noise", "METRES", VirtualLandmarks.noise, "standard deviation on each axis"),
        ("--virtual-rate", "HZ", VirtualLandmarks.rate, "the rate of the measurements"),
    ):
        text = f"{meaning} (default: {default})"
        virtual.add_argument(flag, metavar=metavar, type=type(default), default=default, help=text)


def add_parameter_arguments(parser: ArgumentParser, *, several: bool = False) -> None:
    """`--config`, once or several times, and `--set`."""
    parser.add_argument(
        "--config",
        metavar="NAME|FILE",
        action="append" if several else "store",
        help="`default`, `paper` or a parameter file" + ("; give one for each run" * several),
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override a parameter, such as estimator=observer; may be repeated",
    )


def load(
    arguments: Namespace, config: str | None, wanted: Wanted = "all"
) -> tuple[Recording, Parameters]:
    """The recording that the arguments name, and the parameters of that config.

    `wanted` says what to look for in images, if they are asked for.
    """
    parameters = load_parameters(config, arguments.set)
    virtual = VirtualLandmarks(
        arguments.seed, arguments.virtual_count, arguments.virtual_noise, arguments.virtual_rate
    )
    files = {name: getattr(arguments, name) for name in ("landmarks", "features", "truth")}
    marker = read_mounting(arguments.truth_mounting) if arguments.truth_mounting else None
    if not arguments.images:
        recording = load_source(
            arguments.recording, parameters, truth_mounting=marker, virtual=virtual, **files
        )
    elif arguments.recording == flight.NAME:
        raise InputError("the simulated flight has no images")
    else:
        recording = prepared(open_recording(arguments.recording, parameters, **files), marker)
        recording, parameters = with_its_images(arguments.recording, recording, parameters, wanted)
    if arguments.odometry:
        recording = with_odometry(recording, arguments.odometry)
    if config:
        recording = replace(recording, sources=(*recording.sources, find_config(config)))
    return recording, parameters


def with_its_images(
    path: str, recording: Recording, parameters: Parameters, wanted: Wanted
) -> tuple[Recording, Parameters]:
    """The recording with what its images show, and the parameters with their time offset."""
    try:
        import cv2  # late: it is slow to load, or absent
    except ImportError:
        advice = "apt install python3-opencv, or pip install opencv-python-headless"
        raise InputError(f"images need OpenCV: {advice}") from None
    from se23_filter.formats.images.recording import open_images, with_images

    cv2.setNumThreads(1)  # its threads cost more CPU time than they save waiting
    source = open_images(path, parameters.vision)
    if source.time_offset and not parameters.camera.time_offset:
        parameters = parameters.updated({"camera.time_offset": source.time_offset})
    settings: dict[str, object] = {}
    if wanted == "tags":
        settings["vision.features"] = 0
    elif wanted == "usable" and recording.landmarks is None and not parameters.map.learn:
        if source.cameras.right_in_left is None:
            raise InputError(f"{path} has one camera, so it needs a map of tags: give --landmarks")
        settings["vision.tag_family"] = "none"
    if _has_detections(recording) and source.cameras.right_in_left and wanted != "tags":
        settings["vision.tag_family"] = "none"  # or each tag would be fused twice
    return with_images(recording, source, parameters.updated(settings)), parameters


def _has_detections(recording: Recording) -> bool:
    return recording.has_frames and any(type(item) is Frame for _, item in recording.events())
