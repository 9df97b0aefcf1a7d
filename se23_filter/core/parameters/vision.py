"""The parameters of the image front end."""

from dataclasses import dataclass

from se23_filter.core.parameters.declaration import Group, declare

APRILTAG_FAMILIES = ("36h11", "25h9", "16h5")
ARUCO_FAMILIES = (
    *(f"{bits}x{bits}_{size}" for bits in (4, 5, 6, 7) for size in (50, 100, 250, 1000)),
    "aruco_original",
)


@dataclass(frozen=True)
class Vision(Group):
    left_topic: str = declare(
        "", "The left or only camera's images. Empty: `left/image_raw`, or found in a bag."
    )
    right_topic: str = declare(
        "", "The right camera's. Empty: `right/image_raw` or found in a bag, if the left is empty."
    )
    calibration_file: str = declare(
        "", "The cameras' Kalibr camchain. Empty: the recording's own, or `camera_info`."
    )
    features: float = declare(80.0, "How many features to track; 0 tracks none.", "", (0, 1000))
    min_range: float = declare(
        0.3, "The nearest that a feature is looked for in the right image.", "m", (0.01, 100)
    )
    pixel_sigma: float = declare(
        0.7, "Standard deviation of a tracked feature's pixels.", "px", (0.01, 100), live=True
    )
    tag_family: str = declare(
        "36h11",
        "The AprilTag family or ArUco dictionary to detect.",
        choices=(*APRILTAG_FAMILIES, *ARUCO_FAMILIES, "none"),
    )
    tag_cameras: str = declare("left", "Which images to detect tags in.", choices=("left", "both"))
