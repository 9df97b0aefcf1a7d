"""A camera whose learnt mounting or clock is far from what was given."""

import math
from collections.abc import Iterator

from se23_filter.core.diagnosis.window import Window, camera_named
from se23_filter.core.measurements.camera_blocks import blocks_of
from se23_filter.core.status import Finding

_SIGMAS = 4.0  # of the prior
_LEAST_SHIFT = 0.03  # m
_LEAST_TURN = 0.02  # rad
_LARGE_OFFSET = 0.04  # s: smaller ones are usual, and are simply part of the calibration
_OUT_OF_REACH = 3.3  # sigmas of the prior; the estimate is kept within four
_KNOWN_OFFSET = 0.005  # s, of sigma


def remarks(window: Window) -> Iterator[Finding]:
    """The filter copes, but it starts badly each time, and the cause may lie elsewhere."""
    state = window.state
    if state is None or window.estimate is None or not window.has_settled:
        return
    for name, learnt in window.estimate.calibration.items():
        given, blocks = state.cameras[name].mounting, blocks_of(name)
        whose = camera_named(name)
        turn, shift, offset = (math.hypot(*state.value_of(block)) for block in blocks)
        if turn > max(_LEAST_TURN, _SIGMAS * max(given.attitude_sigmas)) or shift > max(
            _LEAST_SHIFT, _SIGMAS * max(given.position_sigmas)
        ):
            yield Finding(
                "mounting",
                f"{whose} seems to be {100 * shift:.0f} cm and {math.degrees(turn):.1f} degrees "
                "from its given mounting, which is far more than its standard deviations allow.",
                "Measure the camera's and the IMU's mountings again. If they are right, check "
                "the intrinsics, the tag size and the map.",
            )
        is_known = learnt.time_offset_sigma < _KNOWN_OFFSET and not window.distrusts_gyro
        if not is_known and offset > _OUT_OF_REACH * given.time_offset_sigma > 0:
            yield Finding(
                "time_offset",
                f"{whose} seems to have a time offset of {1e3 * learnt.time_offset:.0f} ms or "
                "more, which is past what the filter can learn. A wrong gyro scale looks the same.",
                f"Set camera.time_offset to {learnt.time_offset:.3f}, and check again.",
            )
        elif offset > _LARGE_OFFSET and is_known:
            yield Finding(
                "time_offset",
                f"{whose} has a time offset of {1e3 * learnt.time_offset:.0f} ms against the IMU, "
                f"not the {1e3 * given.time_offset:.0f} ms that was given. The filter has learnt "
                "this, and corrects for it.",
                f"Set camera.time_offset to {learnt.time_offset:.3f}, so that the first seconds "
                "are accurate too.",
            )
