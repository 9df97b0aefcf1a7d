"""Where the map may join the robot's TF tree without giving any frame a second parent."""

from se23_filter.core.status import Finding
from se23_filter.formats.messages.frame_tree import FrameTree


def obstacle(tree: FrameTree, wanted: str) -> Finding | None:
    """Why the map must not become the root's parent, if it must not. `wanted` is `output.tf`."""
    frames, chain = tree.frames, tree.chain
    if tree.has_parent(tree.root.name) or chain[-1] in tree.ancestry(frames.map):
        return Finding(
            "tf_taken",
            f"Not publishing TF: another node already gives {' -> '.join(reversed(chain))}.",
            "Stop that node and call the reset service, or set output.tf to none.",
        )
    if wanted == "odom" and chain[-1] != frames.odom:
        return Finding(
            "tf_no_odometry",
            f"Not publishing TF: nothing leads from {frames.odom} to {frames.base}.",
            "Start the odometry, or correct frames.odom and frames.base.",
        )
    if wanted == "base" and (frames.odom in chain or tree.root.odometry_child):
        return Finding(
            "tf_taken",
            f"Not publishing TF: odometry already gives {' -> '.join(reversed(chain))}.",
            "Set output.tf to odom.",
        )
    return None
