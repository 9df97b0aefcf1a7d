"""The findings of a whole recording, from those made along the way."""

from collections.abc import Collection

# These rest on all the input so far, so only the last word on them counts.
_OF_THE_RUN = {"scale", "focal_length", "tags_turned", "mounting"}
_CAUSES = _OF_THE_RUN - {"mounting"} | {"misplaced", "inexact_map"}
_SYMPTOMS = {"geometry", "lost", "rejections", "large_bias", "map_tilted", "odometry_rejected"}


def superseded(seen: Collection[str], last: Collection[str]) -> set[str]:
    """The codes that later input withdrew, or that a cause found later explains."""
    outdated = set(_OF_THE_RUN)
    if _CAUSES.intersection(last):
        outdated |= _SYMPTOMS | {"inexact_map", "misplaced"}
    return outdated.intersection(seen).difference(last)
