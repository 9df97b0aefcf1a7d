"""A recording's tag poses into a node with `map.learn`, over DDS."""

import contextlib
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from std_srvs.srv import Trigger

from se23_filter.core.landmarks import LandmarkMap
from se23_filter.core.recording import Recording
from se23_filter.formats.maps.reader import read_map

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from support.peer import Peer, ros_context
from support.ros import private_domain


def saved_map(recording: Recording, scene: Path, tag_size: float) -> LandmarkMap:
    """What `~/save_map` writes at the end, from the scene's rough rig."""
    with contextlib.ExitStack() as exits:
        domain = exits.enter_context(private_domain())
        exits.enter_context(ros_context(domain))
        file = Path(exits.enter_context(TemporaryDirectory())) / "map.yaml"
        peer = Peer(domain, exits).with_usual_topics()
        settings = {"map.learn": True, "map.tag_size": tag_size, "map.save_file": file}
        rig = ["--params-file", scene / "rig_rough.yaml"]
        peer.start(settings, arguments=rig)
        peer.play(item for _, item in recording.events())
        assert peer.call(Trigger, "save_map").success
        return read_map(file)
