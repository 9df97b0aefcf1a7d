"""What can be wrong with the images, and for how long it has been."""

from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.status import Finding
from se23_filter.core.types import NANOSECOND
from se23_filter.vision.images import Image
from se23_filter.vision.pairing import TOLERANCE_NS

LASTING_NS = 500_000_000  # shorter trouble is part of any flight

FEW_FEATURES = Finding(
    "few_features",
    "The left image has almost no features to track.",
    "Point the camera away from blank walls, and check that its lens is clear and in focus.",
)
SWAPPED = Finding(
    "cameras_swapped",
    "The left and right images are swapped, so neither is used.",
    "Exchange vision.left_topic and vision.right_topic, or the cameras' folders or cables.",
)
NO_MATCHES = Finding(
    "no_stereo_matches",
    "The left image's features are not found in the right one.",
    "Check the stereo calibration, that the right lens is clear, and vision.min_range.",
)
SAME_IMAGES = Finding(
    "same_images",
    "The left and right images are the same, so the right one is not used.",
    "Give each camera its own topic or folder.",
)
UNPAIRED = Finding(
    "images_unpaired",
    f"The two cameras' stamps are more than {TOLERANCE_NS / 1e6:g} ms apart.",
    "Stereo needs cameras that are triggered together, with the same stamp on both images.",
)


def stopped(side: str) -> Finding:
    """No images, or the same one again and again."""
    message = f"The {side} camera gives no new images."
    return Finding(f"camera_stopped {side}", message, "Check its cable and its driver.")


def dark(side: str) -> Finding:
    """A covered lens looks the same as a dark room."""
    message = f"The {side} image is black."
    return Finding(f"image_dark {side}", message, "Uncover the lens, or check light and exposure.")


def unreadable(cause: str) -> Finding:
    """A missing or corrupt image."""
    advice = "It was skipped. If many are, check the recording or the camera's driver."
    return Finding("image_unreadable", f"An image cannot be read: {cause}.", advice)


def wrong_size(side: str, image: Image, lens: Intrinsics) -> Finding | None:
    """Scaling the calibration would be a guess: the image may as well be cropped."""
    if image.shape == (lens.height, lens.width):
        return None
    return Finding(
        f"image_size {side}",
        f"The {side} image has {image.shape[1]} x {image.shape[0]} pixels, but its calibration "
        f"is for {lens.width} x {lens.height}.",
        "Calibrate the camera at the resolution that it runs at.",
    )


class Health:
    """Turns each pair's symptoms into findings."""

    def __init__(self) -> None:
        self.last_ns: dict[str, int] = {}  # when each finding last stood, by its code
        self._first_ns: int | None = None
        self._since: dict[str, int] = {}
        self._recent: dict[str, Finding] = {}
        self._history: dict[str, tuple[Finding, float, int]] = {}  # first time in s, and pairs

    def note(self, stamp_ns: int, certain: list[Finding], symptoms: list[Finding]) -> None:
        """What is `certain` counts at once, and a symptom once it has lasted."""
        self._first_ns = stamp_ns if self._first_ns is None else self._first_ns
        self._since = {f.code: min(self._since.get(f.code, stamp_ns), stamp_ns) for f in symptoms}
        lasting = [f for f in symptoms if stamp_ns - self._since[f.code] >= LASTING_NS]
        for code, finding in {f.code: f for f in certain + lasting}.items():
            began = (self._since.get(code, stamp_ns) - self._first_ns) * NANOSECOND
            first, time, count = self._history.get(code, (finding, began, 0))
            self.last_ns[code] = stamp_ns
            self._history[code], self._recent[code] = (first, time, count + 1), finding

    def recent(self) -> list[Finding]:
        """The findings since the last call."""
        recent, self._recent = self._recent, {}
        return list(recent.values())

    def summary(self) -> list[Finding]:
        """Every finding so far, with when it began and for how many camera frames it stood."""
        return [
            Finding(code, f"{f.message} First at {time:.1f} s; camera frames: {count}.", f.advice)
            for code, (f, time, count) in self._history.items()
        ]
