"""The life of a node's process: start, spin, and end cleanly."""

import gc
import logging
import re
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from se23_filter.core.errors import InputError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_STOP_CHECK_PERIOD = 0.2  # s
_endings: list[InputError | None] = []


def run_node(factory: Callable[[], Node]) -> int:
    """Spin the factory's node until Ctrl-C or `stop_node`, and return the exit code."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    logging.getLogger("se23_filter").addHandler(_RosLogHandler())
    try:
        _initialise()
        _spin(factory())
    except KeyboardInterrupt:
        pass
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # `ros2 launch` repeats the terminal's Ctrl-C
        rclpy.try_shutdown()
    return 0


def stop_node(error: InputError | None = None) -> None:
    """End the run from a callback or a thread. rclpy would log a raised error as a traceback."""
    _endings.append(error)


def make_executor() -> Executor:
    """The events executor costs half as much a message, but Humble does not have it."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def _initialise() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
        if "same type" in cause:
            cause += ". Write every number of that list with a decimal point."
        raise InputError(f"ROS refuses the arguments: {cause}") from None


def _spin(node: Node) -> None:
    # A signal only leaves a note, so that no callback is cut short halfway through its work.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: stop_node())
    executor = make_executor()
    executor.add_node(node)
    gc.freeze()  # or each full collection would pause the node to walk all that it has imported
    try:
        while not _endings:
            executor.spin_once(timeout_sec=_STOP_CHECK_PERIOD)
    finally:
        executor.shutdown()
        node.destroy_node()
    if error := _endings[0]:
        raise error


class _RosLogHandler(logging.Handler):
    """Passes the file readers' warnings on to ROS's log."""

    def emit(self, record: logging.LogRecord) -> None:
        get_logger("se23_filter").warning(record.getMessage())
