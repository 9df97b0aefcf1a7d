"""A recording's images as a stereo driver would publish them."""

import array

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from se23_filter.core.geometry.lens import MODELS, Intrinsics
from se23_filter.core.parameters import Parameters
from se23_filter.core.recording import Recording
from se23_filter.formats.images.calibration import info_topic
from se23_filter.formats.images.recording import log_of
from se23_filter.ros import messages
from se23_filter.vision.images import SIDES, ImagePair

_DEPTH = 10


class ImageTopics:
    """Each camera's `image_raw` and `camera_info`. The baseline goes by way of /tf_static."""

    def __init__(self, node: Node, recording: Recording, parameters: Parameters) -> None:
        log = log_of(recording)
        source, self.events = log.source, log.unmeasured_events
        self._cameras = source.cameras
        # The filter reads the same config, but not the time offset in the recording's calibration.
        is_own = parameters.camera.time_offset == source.time_offset
        self._offset_ns = round(1e9 * parameters.camera.time_offset) if is_own else 0
        topics = [f"{side}/image_raw" for side in SIDES[: len(source.cameras.intrinsics)]]
        self.publishers = [node.create_publisher(Image, topic, _DEPTH) for topic in topics]
        self._infos = [node.create_publisher(CameraInfo, info_topic(t), _DEPTH) for t in topics]

    def publish(self, pair: ImagePair) -> None:
        stamp_ns = pair.stamp_ns + self._offset_ns
        for side, lens in enumerate(self._cameras.intrinsics):
            if (image := (pair.left, pair.right)[side]) is None:
                continue
            header = messages.header(self._cameras.frame_ids[side], stamp_ns)
            self._infos[side].publish(CameraInfo(header=header, **_info_fields(lens)))
            height, width = image.shape
            message = Image(header=header, height=height, width=width, step=width, encoding="mono8")
            message.data = array.array("B", image.tobytes())  # other types are checked bytewise
            self.publishers[side].publish(message)


def _info_fields(lens: Intrinsics) -> dict[str, object]:
    fx, fy, cx, cy = map(float, (lens.fx, lens.fy, lens.cx, lens.cy))
    return {
        "width": lens.width,
        "height": lens.height,
        "distortion_model": lens.model,
        "d": [*lens.distortion, *[0.0] * 8][: len(MODELS[lens.model])],
        "k": [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        "r": [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        "p": [fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
    }
