"""Scores the filter's Odometry against the recording's ground truth."""

from nav_msgs.msg import Odometry

from se23_filter.core.trajectory import Trajectory
from se23_filter.evaluation import metrics
from se23_filter.formats.bags.truth import read_state, to_trajectory
from se23_filter.ros.wire import decode

_INTERVAL_NS = 50_000_000


class Scorer:
    """Keeps some of the messages as they came, and decodes them only at the end."""

    def __init__(self, truth: Trajectory) -> None:
        self._truth = truth
        self._messages: dict[int, bytes] = {}

    def add(self, stamp_ns: int, data: bytes) -> None:
        self._messages.setdefault(stamp_ns // _INTERVAL_NS, data)

    def lap_summary(self) -> str:
        """The errors since the last call."""
        messages, self._messages = self._messages, {}
        states = to_trajectory(read_state(decode(data, Odometry)) for data in [*messages.values()])
        if not (score := states and metrics.score(states, self._truth)):
            return "The filter gave no Odometry that the ground truth covers, so there is no score."
        errors = (f"{name} {error:.3g} {metrics.UNITS[name]}" for name, error in score.rmse.items())
        return f"RMSE from {score.scored_from:.1f} s on, with no alignment: {', '.join(errors)}."
