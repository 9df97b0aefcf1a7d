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
        "",
        "The image topic of the left or only camera. If empty, it is `left/image_raw`, or is "
        "looked for in a bag.",
    )
    right_topic: str = declare(
        "",
        "The image topic of the right camera. If both topics are empty, it is `right/image_raw`, "
        "or is looked for in a bag.",
    )
    calibration_file: str = declare(
        "",
        "A Kalibr camchain for the cameras. If empty, the recording's own calibration or "
        "`camera_info` is used.",
    )
    features: float = declare(
        80.0, "The number of natural features to track. 0 turns tracking off.", "", (0, 1000)
    )
    min_range: float = declare(
        0.3,
        "The shortest range at which a feature is searched for in the right image.",
        "m",
        (0.01, 100),
    )
    pixel_sigma: float = declare(
        0.7,
        "Standard deviation of a tracked feature's pixel coordinates.",
        "px",
        (0.01, 100),
        live=True,
    )
    tag_family: str = declare(
        "36h11",
        "The AprilTag family or ArUco dictionary to detect.",
        choices=(*APRILTAG_FAMILIES, *ARUCO_FAMILIES, "none"),
    )
    tag_cameras: str = declare(
        "left", "The cameras in whose images tags are detected.", choices=("left", "both")
    )
