import contextlib
import importlib.util

import pytest
from support.ros import private_domain
from support.steady import write_map


def pytest_pycollect_makemodule(module_path, parent):
    """Without ROS each file here is skipped with the reason, and is never imported."""
    if importlib.util.find_spec("rclpy") is None:
        return _SkippedModule.from_parent(parent, path=module_path)
    return None


class _SkippedModule(pytest.Module):
    def collect(self):
        pytest.skip("rclpy is not installed")


@pytest.fixture
def domain():
    with private_domain() as number:
        yield number


@pytest.fixture
def make_peer(domain):
    """Makes peers, each in a namespace, and ends the filters that they start."""
    from support.peer import Peer, ros_context

    peers = []

    def make(namespace=""):
        peers.append(Peer(domain, exits, namespace))
        return peers[-1]

    with ros_context(domain), contextlib.ExitStack() as exits:
        yield make
        logs = [peer.process.log for peer in peers if peer.process]
        print(*logs)  # pytest shows it if the test failed
    assert not any("Traceback" in log or "as a bug" in log for log in logs)


@pytest.fixture
def peer(make_peer):
    return make_peer().with_usual_topics()


@pytest.fixture
def tf_peer(peer):
    """A peer that also has /tf_static, and /tf both ways."""
    from support.peer import LATCHED

    message_type = pytest.importorskip("tf2_msgs.msg").TFMessage
    peer.advertise(message_type, "/tf_static", LATCHED)
    peer.advertise(message_type, "/tf")
    peer.tf = peer.listen(message_type, "/tf")
    return peer


@pytest.fixture
def mapped(tmp_path):
    """The parameters of a filter that has the map of `support.steady`."""
    return {"map_file": write_map(tmp_path / "map.csv")}
