"""`se23 check`: the node's diagnoses for a recording, before anybody tunes anything."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from se23_filter.cli.progress import show_progress
from se23_filter.core import limits
from se23_filter.core.calibration import CameraCalibration
from se23_filter.core.diagnosis.summary import superseded
from se23_filter.core.errors import InputError
from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.inputs import Frame, ImuSample, Odometry, Tracks
from se23_filter.core.navigator import Navigator
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Input, Recording
from se23_filter.core.status import COUNTS, Finding, Status
from se23_filter.evaluation import cameras
from se23_filter.evaluation.outcome import printable
from se23_filter.formats import problems
from se23_filter.formats.calibration import listed_cameras, with_saved_calibration
from se23_filter.formats.parameter_files import load_parameters
from se23_filter.formats.recordings import open_recording
from se23_filter.simulation import flight
from se23_filter.simulation.arguments import add_parameter_arguments, with_its_images
from se23_filter.simulation.source import load_source

INTERVAL_NS = 1_000_000_000  # of the recording, between diagnoses, as in the node

NO_FEATURES = Finding(
    "no_features",
    "The recording has no landmark measurements, so only its IMU was checked.",
    "Name the detector's topic with --set topics.detectors=[TOPIC], or give --features FILE or "
    "--images.",
)
TOO_SHORT = Finding(
    "too_short",
    "The recording is too short to judge its units, gravity or rates.",
    "Record ten seconds or more, with the robot at rest for the first few.",
)


@dataclass
class Examination:
    """The filter's status about once a second, and the latest finding of each kind."""

    seconds: float = 0.0
    statuses: list[Status] = field(default_factory=list)
    findings: dict[str, Finding] = field(default_factory=dict)
    times: dict[str, list[float]] = field(default_factory=dict)  # at which each kind was found
    inputs: Counter[type] = field(default_factory=Counter)
    lenses: dict[str, Intrinsics] = field(default_factory=dict)  # of the cameras that give corners
    calibration: dict[str, CameraCalibration] = field(default_factory=dict)

    def note(self, item: Input) -> None:
        self.inputs[type(item)] += 1
        if isinstance(item, Frame) and item.intrinsics and len(self.lenses) < limits.CAMERAS:
            self.lenses[item.frame_id] = item.intrinsics

    def look(self, navigator: Navigator) -> list[str]:
        """Note what the navigator says now, and give its findings' codes."""
        self.statuses.append(navigator.status())
        found = {each.code: each for each in navigator.diagnose()}
        self.findings |= found
        for code in found:
            self.times.setdefault(code, []).append(self.seconds)
        return list(found)

    def conclude(self, navigator: Navigator) -> None:
        """The last look has seen the most."""
        for code in superseded([*self.findings], self.look(navigator)):
            del self.findings[code]
        if estimate := navigator.estimate:
            self.calibration = estimate.calibration


def add_arguments(parser: ArgumentParser) -> None:
    """No ground truth or virtual landmarks: they would hide what the recording lacks."""
    add = parser.add_argument
    recording = (
        "a bag, an ASL folder or its zip, one sequence of a EuRoC download such as "
        "machine_hall.zip/MH_01_easy, or `simulated`"
    )
    add("recording", metavar="RECORDING", help=recording)
    add("--landmarks", metavar="FILE", type=Path, help="the map file; overrides map_file")
    add("--features", metavar="FILE", type=Path, help="a table of measurements")
    add("--images", action="store_true", help="check the recording's own images too")
    add_parameter_arguments(parser)


def run(arguments: Namespace) -> int:
    """Print rates, counts and findings. Findings are the result, so they do not fail it."""
    parameters = with_saved_calibration(load_parameters(arguments.config, arguments.set))
    files = {"landmarks": arguments.landmarks, "features": arguments.features}
    with problems.collected() as of_files:
        if arguments.recording == flight.NAME:
            recording = load_source(flight.NAME, parameters, **files)
        else:
            recording = open_recording(Path(arguments.recording), parameters, **files)
    if arguments.images:
        recording, parameters = with_its_images(
            arguments.recording, recording, parameters, "usable"
        )
    with show_progress("checking", recording.sample_count) as advance:
        examination = examine(recording, parameters, advance)
    if arguments.images:
        from se23_filter.formats.images.recording import log_of  # late, because it loads OpenCV

        of_images = {finding.code: finding for _, finding in log_of(recording).findings()}
        examination.findings = of_images | examination.findings
    examination.findings = of_files | examination.findings
    print(f"{recording.name}: {examination.seconds:.1f} s")
    print(*map(printable, [*_figures(examination), *_findings(examination)]), sep="\n")
    return 0


def examine(
    recording: Recording, parameters: Parameters, advance: Callable[[int], None]
) -> Examination:
    """Run the filter over the recording, asking it for its diagnoses as the node does."""
    navigator, examination = Navigator(recording.landmarks, parameters), Examination()
    for camera in listed_cameras(parameters):
        navigator.set_calibration(camera)
    start_ns, looked_ns = None, 0
    for arrival_ns, item in recording.events():
        if start_ns is None:
            start_ns = looked_ns = arrival_ns
        try:
            navigator.add(item)
        except InputError as error:
            refusal = Finding(
                "bad_message", f"A message was dropped: {error}.", "Fix its publisher."
            )
            examination.findings.setdefault(refusal.code, refusal)
        examination.note(item)
        examination.seconds = (arrival_ns - start_ns) * 1e-9
        if abs(arrival_ns - looked_ns) >= INTERVAL_NS:
            examination.look(navigator)
            looked_ns = arrival_ns
            advance(examination.inputs[ImuSample])
    if not examination.statuses:
        examination.findings[TOO_SHORT.code] = TOO_SHORT
    examination.conclude(navigator)
    if not (recording.has_frames or examination.inputs[Tracks]):
        examination.findings[NO_FEATURES.code] = NO_FEATURES
    return examination


def _figures(examination: Examination) -> Iterator[str]:
    statuses = examination.statuses
    yield f"  IMU     {_usual(status.imu_rate for status in statuses):.1f} Hz"
    if seeing := [status for status in statuses if status.frame_rate > 0]:
        rate = _usual(status.frame_rate for status in seeing)
        delay = median(status.frame_delay for status in seeing)
        side = "behind" if delay >= 0 else "ahead of"
        yield f"  frames  {rate:.1f} Hz, {abs(1e3 * delay):.0f} ms {side} the IMU"
    if examination.inputs[Odometry] and examination.seconds > 0:
        yield f"  odometry {examination.inputs[Odometry] / examination.seconds:.1f} Hz"
    for name, lens in examination.lenses.items():
        yield (
            f"  corners from {name or 'the camera'}: {lens.width} x {lens.height} pixels, "
            f"focal length {lens.fx:.1f} px"
        )
    modes = Counter(status.mode for status in statuses).most_common()
    yield "  mode    " + ", ".join(f"{mode} {n / len(statuses):.0%}" for mode, n in modes)
    for camera in examination.calibration.values():
        yield from cameras.describe(camera, None)
    yield ""
    for name, count in statuses[-1].counts.items():
        if count:
            yield f"{count:>10,}  {COUNTS.get(name, name)}"


def _findings(examination: Examination) -> Iterator[str]:
    yield ""
    if not examination.findings:
        yield "Nothing wrong was found."
    for number, (code, finding) in enumerate(examination.findings.items(), start=1):
        when = ""
        if times := examination.times.get(code):
            share = len(times) / len(examination.statuses)
            when = f" (From {times[0]:.0f} s; {max(share, 0.01):.0%} of the time.)"
        yield f"{number}. [{code}] {finding.message}{when}"
        yield f"   {finding.advice}"


def _usual(rates: Iterable[float]) -> float:
    return median([rate for rate in rates if rate > 0] or [0.0])
