"""The filter's parameters as ROS parameters."""

import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters
from se23_filter.core.parameters.declaration import Declaration, Value
from se23_filter.core.parameters.node import Frames
from se23_filter.formats.parameter_files import misnamed_sections, with_noise_file

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_parameters(node: Node) -> Parameters:
    """Check what the node was started with, and declare every parameter with its value."""
    parameters = with_noise_file(Parameters().updated(_given_values(node)))
    _check_frames(parameters.frames)
    _warn_of_skipped_sections(node)
    values = parameters.flat()
    for item in parameters.declarations():
        value = _ros_value(values[item.name])
        node.declare_parameter(item.name, value, _descriptor(item), ignore_override=True)
    return parameters


def watch_parameters(
    node: Node, parameters: Parameters, apply: Callable[[Parameters], None]
) -> None:
    """Call `apply` after each valid `ros2 param set`, and refuse any other with the reason."""

    def on_set(changes: list[Parameter]) -> SetParametersResult:
        nonlocal parameters
        ours = {item.name: item.value for item in changes if _is_ours(item.name)}
        try:
            changed = parameters.updated(ours)
            apply(changed)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        parameters = changed
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _given_values(node: Node) -> dict[str, object]:
    """An unknown key is only a warning: a file's `/**` section may be meant for other nodes too."""
    defaults = Parameters()
    known = defaults.flat()
    given: dict[str, object] = {}
    # rclpy has no public list of the overrides that are not declared yet.
    for name, override in node._parameter_overrides.items():
        if name in known:
            if override.value is not None:  # what ROS makes of `[]`
                given[name] = override.value
        elif _is_ours(name):
            nearest = defaults.nearest(name)
            node.get_logger().warning(
                f"Ignoring unknown parameter {name}; the nearest is {nearest}"
            )
    return given


def _warn_of_skipped_sections(node: Node) -> None:
    name = node.get_fully_qualified_name()
    for path in (value for flag, value in pairwise(sys.argv) if flag == "--params-file"):
        with suppress(InputError, OSError):  # ROS has read the file, and is the judge of its form
            for section in misnamed_sections(path, name):
                node.get_logger().warning(
                    f"Ignoring the parameters under {section} in {path}, because this node is "
                    f"{name}. To apply them, put them under /** or {name}."
                )


def _check_frames(frames: Frames) -> None:
    names = (frames.map, frames.odom, frames.base)
    if len(set(names)) < 3 or any(name[:1] in ("", "/") for name in names):
        raise InputError(
            "parameters frames.map, frames.odom and frames.base must be three different names"
            f" with no leading slash, not {names}"
        )


def _is_ours(name: str) -> bool:
    return not name.startswith(_OWNED_BY_ROS)


def _ros_value(value: Value) -> object:
    if isinstance(value, tuple):
        return list(value) or [""]  # an empty list has no type in ROS
    return value


def _descriptor(item: Declaration) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=f"{item.description} [{item.unit}]" if item.unit else item.description,
        read_only=not item.live,
        dynamic_typing=item.live and item.type.startswith("double"),  # so that 3 may stand for 3.0
    )
    if item.choices:
        descriptor.additional_constraints = f"One of {', '.join(item.choices)}."
    if item.range:
        low, high = map(float, item.range)
        if item.type == "double":
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        else:
            descriptor.additional_constraints = f"Each from {low:g} to {high:g}."
    return descriptor
