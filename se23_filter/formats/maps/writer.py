"""A map as text in our YAML form."""

import math
from typing import Any

import yaml

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.types import Array
from se23_filter.formats.maps.tag_documents import VERSION

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def map_yaml(landmarks: LandmarkMap) -> str:
    """Text from which `read_map` gives the same map. What is not known is left out."""
    tags = [_tag(landmarks, row) for row in range(len(landmarks))]
    document = {"version": VERSION, "tags": tags}
    return yaml.dump(document, Dumper=_DUMPER, default_flow_style=None, sort_keys=False, width=200)


def _tag(landmarks: LandmarkMap, row: int) -> dict[str, Any]:
    quaternion, size = landmarks.quaternions_xyzw[row].tolist(), float(landmarks.sizes[row])
    members = {
        "id": landmarks.ids[row],
        "position": landmarks.positions[row].tolist(),
        "quaternion_xyzw": None if math.isnan(sum(quaternion)) else quaternion,
        "size": None if math.isnan(size) else size,
        "position_sigma": _sigma(landmarks.position_sigmas[row]),
        "attitude_sigma": _sigma(landmarks.attitude_sigmas[row]),
    }
    return {key: value for key, value in members.items() if value is not None}


def _sigma(sigmas: Array) -> float | list[float | None] | None:
    """One number where the three axes agree."""
    axes = [None if math.isnan(sigma) else sigma for sigma in sigmas.tolist()]
    return axes[0] if len(set(axes)) == 1 else axes
