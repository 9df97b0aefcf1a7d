"""Image files and messages as 8-bit grey images."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import cv2
import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.formats.messages.common import Message
from se23_filter.formats.text import quoted
from se23_filter.vision.images import Image, ImagePair

Item = TypeVar("Item")

RAW, COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"

# The bytes of a pixel, and OpenCV's conversion. It names a Bayer pattern by its second row.
_ENCODINGS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("mono8", "8UC1"), (1, None)),
    **dict.fromkeys(("mono16", "16UC1"), (2, None)),
    **dict.fromkeys(("bgr8", "8UC3"), (3, cv2.COLOR_BGR2GRAY)),
    **dict.fromkeys(("yuv422", "uyvy"), (2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, cv2.COLOR_YUV2GRAY_YUY2)),
    "rgb8": (3, cv2.COLOR_RGB2GRAY),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY),
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2GRAY),
}
_JPEG_START, _JPEG_END = b"\xff\xd8", b"\xff\xd9"


def decode_file(data: bytes) -> Image:
    """A PNG, a JPEG, or whatever else OpenCV reads."""
    if data.startswith(_JPEG_START) and data.rfind(_JPEG_END) < 0:
        raise InputError("the JPEG is cut short")  # some versions of OpenCV would fill it with grey
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        image = None
    if image is None:
        raise InputError("it is damaged, or is neither PNG nor JPEG")
    return image


def decode_message(message: Message) -> Image:
    """A sensor_msgs/Image or CompressedImage."""
    if not hasattr(message, "encoding"):
        return decode_file(bytes(message.data))
    if message.encoding not in _ENCODINGS:
        raise InputError(
            f"its encoding {quoted(message.encoding)} is none of {', '.join(_ENCODINGS)}"
        )
    depth, conversion = _ENCODINGS[message.encoding]
    height, width, data = message.height, message.width, np.frombuffer(message.data, np.uint8)
    step = message.step or width * depth
    if not height * width or step < width * depth or len(data) != height * step:
        raise InputError(
            f"its sizes contradict each other: {width} x {height} pixels of {message.encoding}, "
            f"step {message.step} and {len(data)} bytes of data"
        )
    pixels = data.reshape(height, step)[:, : width * depth].reshape(height, width, depth)
    if conversion is None:  # the most significant byte
        return np.ascontiguousarray(pixels[..., 0 if message.is_bigendian else -1])
    return cv2.cvtColor(pixels, conversion)


def decode_pair(
    stamp_ns: int, items: Sequence[Item | None], names: Sequence[str], read: Callable[[Item], Image]
) -> ImagePair:
    """Read each camera's item, if it has one. A failure becomes a fault under the camera's name."""
    images: list[Image | None] = [None, None]
    faults = []
    for side, item in enumerate(items):
        try:
            images[side] = None if item is None else read(item)
        except InputError as error:
            faults.append(f"{names[side]}: {error}")
    return ImagePair(stamp_ns, images[0], images[1], tuple(faults))
