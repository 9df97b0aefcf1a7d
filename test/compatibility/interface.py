"""The names that users rely on, read from whichever version of the package is on the path."""

import ast
import re
from pathlib import Path

import se23_filter
from se23_filter.core.parameters import declarations

ROOT = Path(se23_filter.__file__).parents[1]


def parameters():
    facts = ("type", "default", "unit", "range", "choices", "live")
    return {item.name: {fact: getattr(item, fact) for fact in facts} for item in declarations()}


def flags(help_text):
    return sorted(set(re.findall(r"(?m)^  (--[a-z-]+)", help_text)))


def launch_arguments():
    """Each file's own, with their defaults."""
    return {
        path.name: {name: default for name, (default, _) in ast.literal_eval(node.value).items()}
        for path in sorted(ROOT.glob("launch/*.py"))
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "ARGUMENTS"
    }


def endpoints(observer, name):
    """A running node's topics and services, each with its type, and the topics' QoS."""
    found = set()
    for role, topics, ends in (
        ("publishes", observer.get_publisher_names_and_types_by_node, "publishers"),
        ("reads", observer.get_subscriber_names_and_types_by_node, "subscriptions"),
    ):
        for topic, _ in topics(name, "/"):
            for end in getattr(observer, f"get_{ends}_info_by_topic")(topic):
                if end.node_name == name:
                    qos = f"{end.qos_profile.reliability.name} {end.qos_profile.durability.name}"
                    found.add(f"{role} {topic} {end.topic_type} {qos}")
    services = observer.get_service_names_and_types_by_node(name, "/")
    found |= {f"serves {service} {kind}" for service, [kind] in services}
    return sorted(end for end in found if not re.search("rcl_interfaces|type_description", end))
