"""The findings of a whole recording, from those made along the way."""

from collections.abc import Collection

# These rest on all the input so far, so only the last word on them counts.
_OF_THE_RUN = {"scale", "focal_length", "tags_turned", "mounting"}
_CAUSES = _OF_THE_RUN - {"mounting"} | {"misplaced", "inexact_map"}
_SYMPTOMS = {"geometry", "lost", "rejections", "large_bias", "map_tilted", "odometry_rejected"}
# These show only in a telling motion, but then explain the others for the whole run.
_EXPLAINS = {
    "time_offset": {"gyro_disagrees"},
    "camera_jitter": {"gyro_disagrees", "inexact_map"},
    "gyro_scale": _SYMPTOMS | {"gyro_disagrees", "time_offset", "inexact_map", "mounting"},
    "gyro_axes": _SYMPTOMS | {"gyro_disagrees", "time_offset", "inexact_map"},
}


def superseded(seen: Collection[str], last: Collection[str]) -> set[str]:
    """The codes that later input withdrew, or that a cause found later explains."""
    outdated = set(_OF_THE_RUN)
    if _CAUSES.intersection(last):
        outdated |= _SYMPTOMS | {"inexact_map", "misplaced"}
    found = {*seen, *last}
    explained = {code for cause in found for code in _EXPLAINS.get(cause, ())}
    return (outdated.difference(last) | explained) & found
