"""Parameters from ROS 2 parameter files, from `KEY=VALUE` settings and from IMU noise files."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from se23_filter.core.errors import InputError
from se23_filter.core.parameters import Parameters, declarations
from se23_filter.core.parameters.declaration import Declaration
from se23_filter.formats import limits
from se23_filter.formats.documents.reader import parse_document, read_document
from se23_filter.formats.documents.tree import Node
from se23_filter.formats.text import quoted

PACKAGE = "se23_filter"

_log = logging.getLogger(__name__)
_SECTION = "ros__parameters"
_OF_EVERY_NODE = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")
_NOISE_KEYS = {
    "imu.gyro_noise": "gyroscope_noise_density",
    "imu.accel_noise": "accelerometer_noise_density",
    "imu.gyro_walk": "gyroscope_random_walk",
    "imu.accel_walk": "accelerometer_random_walk",
}

# A node's name as its parts, which may be the wildcards * and **.
Pattern = tuple[str, ...]


def load_parameters(config: str | Path | None = None, overrides: Sequence[str] = ()) -> Parameters:
    """The defaults, changed by a shipped config or a file, and then by `KEY=VALUE` settings."""
    values = read_parameter_file(find_config(config)) if config else {}
    values.update(map(parse_setting, overrides))
    return with_noise_file(Parameters().updated(values))


def find_config(config: str | Path) -> Path:
    """The file that a name such as `paper` stands for, or else the path itself."""
    if isinstance(config, Path) or not re.fullmatch(r"[\w-]{1,100}", config):
        return Path(config)
    shipped = {path.stem: path for path in _config_folder().glob("*.yaml")}
    if config not in shipped and not Path(config).is_file():
        names = ", ".join(sorted(shipped)) or "none were found"
        raise InputError(f"{config} is neither a file nor one of the shipped configs: {names}")
    return shipped.get(config, Path(config))


def read_parameter_file(
    path: str | Path, node_name: str = PACKAGE, namespace: str | None = None
) -> dict[str, object]:
    """The checked values for one node, by dotted name. Later sections win, as in ROS.

    Without a namespace, the file itself must make plain which node is meant.
    """
    root = read_document(path)
    if root.size > limits.PARAMETER_FILE_VALUES:
        raise InputError(f"{path} has more than the limit of {limits.PARAMETER_FILE_VALUES} values")
    sections = list(_sections(root)) or [(("**",), dict(_flatten(root)))]
    declared = {item.name: item for item in declarations()}
    if namespace is None:
        name = _only_node(root, sections, node_name, declared)
    else:
        name = _parts(f"{namespace}/{node_name}")
    ours = [(pattern, entries) for pattern, entries in sections if _matches(pattern, name)]
    if not ours:
        found = ", ".join("/" + "/".join(pattern) for pattern, _ in sections)
        raise InputError(f"{path} has no parameters for /{'/'.join(name)}, only {quoted(found)}")

    values: dict[str, object] = {}
    for pattern, entries in ours:
        # In a file for several nodes, a wildcard's keys may be meant for the others.
        is_shared = len(ours) < len(sections) and "*" in pattern[-1]
        for key, node in entries.items():
            if key in declared:
                values[key] = _value(node, declared[key])
            elif not _OF_EVERY_NODE.fullmatch(key):
                if not is_shared:
                    raise node.error(_unknown(key))
                _log.warning("%s", node.error(_unknown(key)))
    return values


def misnamed_sections(path: str | Path, full_name: str) -> list[str]:
    """The sections that hold our parameters under other names, if none bears the node's own.

    ROS skips them without a word, though the command takes them for a renamed node's.
    """
    name, declared = _parts(full_name), {item.name for item in declarations()}
    siblings = {PACKAGE, "se23_camera"} - {name[-1]}
    ours = [
        pattern
        for pattern, entries in _sections(read_document(path))
        if 2 * len(entries.keys() & declared) > len(entries)
        and not (pattern[-1] in siblings and len(siblings) == 1)
    ]
    if any(_matches(pattern, name) and "*" not in pattern[-1] for pattern in ours):
        return []
    return ["/" + "/".join(pattern) for pattern in ours if not _matches(pattern, name)]


def parse_setting(setting: str) -> tuple[str, object]:
    """The name and checked value of `KEY=VALUE`. Lists may be written without their brackets."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    key = key.removesuffix(":")  # ROS writes :=
    if not equals:
        raise InputError(f"the setting {quoted(setting)} is not of the form KEY=VALUE")
    declaration = next((item for item in declarations() if item.name == key), None)
    if declaration is None:
        raise InputError(_unknown(key))
    if declaration.type.endswith("[]"):
        try:
            entries = parse_document("", text if text[:1] == "[" else f"[{text}]").entries()
        except InputError:
            raise InputError(f"parameter {key} must be a list, not {quoted(text)}") from None
        return key, declaration.checked([entry.value for entry in entries])
    flag = {"true": True, "false": False}.get(text.lower(), text)
    return key, declaration.checked(flag if declaration.type == "bool" else text)


def with_noise_file(parameters: Parameters) -> Parameters:
    """Take from `imu.noise_file` those noise figures that are still at their defaults."""
    if not parameters.imu.noise_file:
        return parameters
    root = read_document(parameters.imu.noise_file)
    imu = root.get("imu0") or root  # Kalibr's results have this level, its input does not
    current = parameters.flat()
    return parameters.updated(
        {
            item.name: _value(imu[_NOISE_KEYS[item.name]], item)
            for item in declarations()
            if item.name in _NOISE_KEYS and current[item.name] == item.default
        }
    )


def _config_folder() -> Path:
    """In the checkout, or else under the prefix that pip or colcon installed this file into."""
    checkout = Path(__file__).resolve().parents[2]
    folders = [checkout / "config"] if (checkout / "package.xml").is_file() else []
    folders += [prefix / "share" / PACKAGE / "config" for prefix in Path(__file__).parents]
    return next((folder for folder in folders if folder.is_dir()), folders[0])


def _sections(node: Node, pattern: Pattern = ()) -> Iterator[tuple[Pattern, dict[str, Node]]]:
    """Each `ros__parameters` block with the name that it stands under."""
    found = False
    strays = []
    for key, member in node.mapping().items():
        if key == _SECTION:
            inner = [(pattern or ("**",), dict(_flatten(member)))]
        elif isinstance(member.value, dict):
            inner = list(_sections(member, pattern + _parts(key)))
        else:
            inner = []
        if not inner and member.value is not None:
            strays.append(member.error(f"{quoted(key)} is not under a node's {_SECTION}"))
        found = found or bool(inner)
        yield from inner
    if found and strays:
        raise strays[0]


def _flatten(node: Node) -> Iterator[tuple[str, Node]]:
    """Nested keys as dotted ones."""
    seen = set()
    stack = list(reversed(node.mapping().items()))
    while stack:
        key, member = stack.pop()
        if key in seen:
            raise member.error(f"the key {quoted(key)} appears twice")
        if isinstance(member.value, dict):
            stack += [(f"{key}.{name}", inner) for name, inner in reversed(member.value.items())]
        else:
            seen.add(key)
            yield key, member


def _only_node(
    root: Node,
    sections: list[tuple[Pattern, dict[str, Node]]],
    node_name: str,
    declared: dict[str, Declaration],
) -> Pattern:
    """The full name that all our sections fit. A renamed node is known by its keys."""
    is_renamed = all(pattern[-1] != node_name for pattern, _ in sections)
    patterns = [
        pattern
        for pattern, entries in sections
        if pattern[-1] in (node_name, "*", "**")
        or (is_renamed and 2 * len(entries.keys() & declared.keys()) > len(entries))
    ]
    for pattern in patterns[:100]:
        name = pattern if "*" not in pattern[-1] else (*pattern[:-1], node_name)
        name = tuple(part for part in name if part != "**")
        if all(_matches(other, name) for other in patterns):
            return name
    if not patterns:
        return (node_name,)
    names = ", ".join("/" + "/".join(pattern) for pattern in patterns if pattern != ("**",))
    raise InputError(f"{root.file} has parameters for several filters, {quoted(names)}; keep one")


def _parts(name: str) -> Pattern:
    return tuple(part for part in name.split("/") if part)


def _matches(pattern: Pattern, name: Pattern) -> bool:
    """`*` stands for one part of a name and `**` for any number of them."""
    lengths = {0}  # of the beginnings of the name that the pattern so far can cover
    for part in pattern:
        if part == "**":
            lengths = set(range(min(lengths, default=len(name) + 1), len(name) + 1))
        else:
            lengths = {at + 1 for at in lengths if at < len(name) and part in ("*", name[at])}
    return len(name) in lengths


def _value(node: Node, declaration: Declaration) -> object:
    value: object = node.value
    if isinstance(node.value, list):
        value = [entry.text() for entry in node.value]
    elif node.value is None:
        raise node.error(f"parameter {declaration.name} has no value")
    elif declaration.type == "bool":
        value = node.flag()
    try:
        return declaration.checked(node.text() if isinstance(value, dict) else value)
    except InputError as error:
        raise node.error(error) from None


def _unknown(key: str) -> str:
    if "ros_parameters" in key:
        return f"{_SECTION} must be written with two underscores"
    return f"unknown parameter {quoted(key)}; the nearest is {Parameters().nearest(key)}"
