"""Small images of a papered wall with tags on it, drawn ray by ray through a real lens model."""

from functools import cache

import cv2
import numpy as np
import yaml

from se23_filter.core.geometry.lens import Intrinsics
from se23_filter.core.geometry.pose import IDENTITY, Pose
from se23_filter.vision.images import Cameras, ImagePair

START_NS, PERIOD_NS = 1_400_000_000 * 10**9, 50_000_000
LEFT = Intrinsics(320, 240, 250.0, 251.0, 158.0, 121.0, "plumb_bob", (-0.2, 0.05, 0, 0, 0))
RIGHT = Intrinsics(320, 240, 252.0, 252.0, 157.0, 118.0, "plumb_bob", (-0.18, 0.04, 0, 0, 0))
WALL = 2.0  # m: the wall is the plane z = WALL
TEXELS = 200  # a metre
# Inside the black border, row by row, as the AprilTag project publishes them. 1 is white.
UPRIGHT = {
    ("36h11", 7): "000100 000110 010100 101110 000111 010100",
    ("25h9", 1): "11110 01001 10100 01101 10110",
    ("16h5", 7): "1110 0111 0100 0101",
    ("4x4_50", 0): "1011 0101 0011 0010",  # OpenCV's own
}
TAG = ("36h11", 7)
TAG_CORNERS = np.array([(-0.3, -0.3, WALL), (0.3, -0.3, WALL), (0.3, 0.3, WALL), (-0.3, 0.3, WALL)])


def pose(position=(0, 0, 0), rotation_vector=(0, 0, 0)):
    return Pose.from_rotation(cv2.Rodrigues(np.array(rotation_vector, float))[0], position)


CAMERAS = Cameras((LEFT, RIGHT), ("cam0", "cam1"), pose((0.1, 0.002, 0), (0.01, -0.01, 0.005)))


@cache
def paper(tag):
    noise = np.random.default_rng(1).uniform(0, 255, (120, 120)).astype(np.uint8)
    sheet = cv2.resize(noise, (6 * TEXELS, 6 * TEXELS), interpolation=cv2.INTER_CUBIC)
    if tag:
        bits = np.pad([list(map(int, row)) for row in UPRIGHT[tag].split()], 1)
        cell = round(0.6 * TEXELS) / len(bits)
        sheet[510:690, 510:690] = 230
        cells = (np.arange(120) + 0.5) // cell
        sheet[540:660, 540:660] = 30 + 200 * bits[np.ix_(*[cells.astype(int)] * 2)]
    return cv2.GaussianBlur(sheet, (0, 0), 1.0)


@cache
def _rays(lens):
    return lens.rays(np.dstack(np.meshgrid(range(lens.width), range(lens.height)))).directions


def on_wall(directions, camera):
    """Where rays of a camera with this pose meet the wall."""
    turned = directions @ camera.rotation.T
    return camera.position + turned * (WALL - camera.position[2]) / turned[..., 2:]


def seen(lens, camera, points):
    return lens.project((points - camera.position) @ camera.rotation)


def picture(lens, camera=IDENTITY, tag=None):
    texels = (on_wall(_rays(lens), camera)[..., :2] + 3) * TEXELS - 0.5
    return cv2.remap(paper(tag), texels.astype(np.float32), None, cv2.INTER_LINEAR)


def path(index):
    """The left camera sways, turns and nears the wall."""
    sway = np.sin(index / 6)
    return pose((0.15 * sway, 0.05 * sway, 0.01 * index), (0, -0.1 * sway, 0.01 * index))


@cache
def pair(index, tag=None, cameras=CAMERAS):
    """The right camera has another exposure."""
    left, right = cameras.intrinsics
    darker = picture(right, path(index) @ cameras.right_in_left, tag) * 0.6 + 20
    images = picture(left, path(index), tag), darker.astype(np.uint8)
    return ImagePair(START_NS + index * PERIOD_NS, *images)


def matrix(placed):
    return np.block([[placed.rotation, np.c_[list(placed.position)]], [0, 0, 0, 1]])


def camchain(topics=("/cam0/image_raw", "/cam1/image_raw"), left_in_imu=None):
    """`CAMERAS` as Kalibr writes them."""
    chain = {
        f"cam{side}": {
            "rostopic": topic,
            "camera_model": "pinhole",
            "resolution": [lens.width, lens.height],
            "intrinsics": [lens.fx, lens.fy, lens.cx, lens.cy],
            "distortion_model": "radtan",
            "distortion_coeffs": list(lens.distortion[:4]),
        }
        for side, (topic, lens) in enumerate(zip(topics, CAMERAS.intrinsics, strict=True))
    }
    chain["cam1"]["T_cn_cnm1"] = matrix(CAMERAS.right_in_left.inverse()).tolist()
    if left_in_imu:
        chain["cam0"]["T_cam_imu"] = matrix(left_in_imu.inverse()).tolist()
        chain["cam0"]["timeshift_cam_imu"] = 0.02
    return chain


def camera_info(side, stereo=True):
    """The fields of a CameraInfo, with R and P from OpenCV as ROS's calibrator has them."""
    ks = [np.array([[c.fx, 0, c.cx], [0, c.fy, c.cy], [0, 0, 1]]) for c in (LEFT, RIGHT)]
    ds = [np.array(lens.distortion) for lens in (LEFT, RIGHT)]
    back = CAMERAS.right_in_left.inverse()
    parts = ks[0], ds[0], ks[1], ds[1], (320, 240), back.rotation, np.c_[list(back.position)]
    r, p = cv2.stereoRectify(*parts)[side:4:2] if stereo else (np.eye(3), ks[side] @ np.eye(3, 4))
    matrices = {"d": ds[side], "k": ks[side].ravel(), "r": r.ravel(), "p": p.ravel()}
    return {"height": 240, "width": 320, "distortion_model": "plumb_bob", **matrices}


def write_sequence(folder, count, edit=lambda index, left, right: (left, right)):
    """An ASL folder of a rig that stands before the wall. `edit` may spoil each pair."""
    root, left_in_imu = folder / "mav0", pose((0.1, 0, 0), np.multiply((-1, 1, -1), 1.2092))
    stamps = range(START_NS - 4 * PERIOD_NS, START_NS + count * PERIOD_NS, PERIOD_NS // 10)
    random = np.random.default_rng(0)
    (root / "imu0").mkdir(parents=True)
    readings = random.normal((0, 0, 0, 0, 0, 9.81), np.repeat([0.002, 0.02], 3), (len(stamps), 6))
    rows = (",".join(map(str, [t, *row])) for t, row in zip(stamps, readings, strict=True))
    (root / "imu0/data.csv").write_text("\n".join(rows))
    pairs = [edit(index, *pair(0, TAG)[1:3]) for index in range(count)]
    for side, (name, camera) in enumerate(camchain().items()):
        (root / name / "data").mkdir(parents=True)
        placed = left_in_imu @ CAMERAS.right_in_left if side else left_in_imu
        camera["T_BS"] = {"data": matrix(placed).ravel().tolist()}
        camera["distortion_coefficients"] = camera.pop("distortion_coeffs")
        (root / name / "sensor.yaml").write_text(yaml.safe_dump(camera))
        shown = {i: both[side] for i, both in enumerate(pairs) if both[side] is not None}
        for index, image in shown.items():
            cv2.imwrite(str(root / name / f"data/{index}.png"), image)
        listed = (f"{START_NS + index * PERIOD_NS},{index}.png\n" for index in shown)
        (root / name / "data.csv").write_text("".join(listed))
    return folder
