"""What `se23_node` costs: against a bare rclpy node, at 1 kHz, and over an hour of data.

python -m benchmarks.node [cost] [odometry] [load] [memory]
"""

import contextlib
import sys
from itertools import groupby, islice, product

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from benchmarks.node_rig import NODE, Rig, private_domain, ros_context, serialised
from se23_filter.core.inputs import Frame
from se23_filter.core.parameters.node import Frames
from se23_filter.core.recording import merge_events
from se23_filter.formats.messages.frame_tree import FrameTree
from se23_filter.simulation.flight import simulate_flight
from se23_filter.simulation.paths import following
from se23_filter.simulation.wheels import SimulatedWheels

BARE = ("-m", "benchmarks.bare_node")
BIASES = [(Vector3Stamped, "bias/gyro"), (Vector3Stamped, "bias/accel")]
DISPLAYS = [(DiagnosticArray, "/diagnostics"), (Path, "path"), (MarkerArray, "markers")]
TURN_NS = 2_000_000_000


def cost(make_rig, duration=44, with_odometry=False):
    """200 Hz and 20 Hz. The two nodes take turns, so that both meet the same machine."""
    flight = simulate_flight(duration=duration)
    events = merge_events(flight.events(), odometry_on_tf(flight.truth) if with_odometry else ())
    turns = [list(turn) for _, turn in groupby(serialised(events), lambda m: m[0] // TURN_NS)]
    ours = make_rig("ours", NODE, flight.landmarks, BIASES)
    bare = make_rig("bare", BARE, flight.landmarks)
    take_turns(turns[:2], ours, bare)  # until the filter tracks and publishes TF
    started = {rig: (rig.cpu_seconds, len(rig.latencies)) for rig in (ours, bare)}
    take_turns(turns[2:], ours, bare)

    figures = []
    for rig, (cpu_seconds, count) in started.items():
        latencies = rig.latencies[count:]
        per_message = (rig.cpu_seconds - cpu_seconds) / len(latencies)
        figures.append(1e6 * np.array([per_message, *np.percentile(latencies, [50, 99])]))
    names = ("CPU for each IMU message", "median latency", "99th percentile latency")
    targets = (0.9 if with_odometry else 0.7, 1.0, 1.5)
    for name, target, our, their in zip(names, targets, *figures, strict=True):
        measured = f"{our / their:.2f} of the bare node's ({our:.0f} against {their:.0f} us)"
        title = f"{name} with odometry" if with_odometry else name
        show(title, measured, f"at most {target}", our / their <= target)


def odometry(make_rig):
    """The same with odometry on /tf at 50 Hz, to which the bare node does not listen."""
    cost(make_rig, with_odometry=True)


def odometry_on_tf(truth):
    span = int(truth.stamps_ns[0]), int(truth.stamps_ns[-1])
    readings = SimulatedWheels(planar=False).record(
        following(truth), *span, np.random.default_rng(0)
    )
    tree = FrameTree(Frames())
    return [(arrival_ns, tree.odometry_link(reading)) for arrival_ns, reading in readings]


def take_turns(turns, *rigs):
    for turn, rig in product(turns, rigs):
        rig.play_in_real_time(turn)


def load(make_rig, duration=60):
    """1 kHz, and frames at 30 Hz that come 100 ms late."""
    flight = simulate_flight(duration=duration + 1, imu_rate=1000, frame_rate=30)
    late = [(t + 100_000_000 * isinstance(item, Frame), item) for t, item in flight.events()]
    messages = list(serialised(sorted(late, key=lambda event: event[0])))
    rig = make_rig("load", NODE, flight.landmarks, BIASES)
    rig.play_in_real_time(messages[:1000])  # there is no Odometry before the first frame
    rig.unanswered.clear()
    rig.latencies.clear()
    cpu_seconds = rig.cpu_seconds
    rig.play_in_real_time(messages[1000:])
    lost, share = len(rig.unanswered), (rig.cpu_seconds - cpu_seconds) / duration
    measured = f"{lost} of {lost + len(rig.latencies)} lost, on {share:.0%} of a core"
    show("at 1 kHz", measured, "none lost", not lost)
    first, last = 1e3 * np.median(rig.latencies[:5000]), 1e3 * np.median(rig.latencies[-5000:])
    measured = f"median latency {first:.2f} ms in the first 5 s, {last:.2f} ms in the last"
    show("backlog at 1 kHz", measured, "grows by less than one message", last < first + 1)


def memory(make_rig, duration=3600):
    """As fast as the node goes, with a listener on its displays."""
    flight = simulate_flight(duration=duration)
    messages = serialised(flight.events())
    rig = make_rig("memory", NODE, flight.landmarks, BIASES + DISPLAYS)
    rig.play_flat_out(islice(messages, 60 * 220))
    early = rig.resident_megabytes
    rig.play_flat_out(messages)
    late = rig.resident_megabytes
    measured = f"{late:.1f} MB, {late / early - 1:+.1%} on the first minute's {early:.1f} MB"
    met = late <= 1.05 * early and late < 150
    show(f"memory after {duration / 60:g} min", measured, "within 5 %, under 150 MB", met)


def show(name, measured, target, met):
    print(f"node, {name}: {measured}; target {target}: {'met' if met else 'MISSED'}", flush=True)


def run(benchmark, **options):
    with private_domain() as domain, ros_context(domain), contextlib.ExitStack() as exits:
        benchmark(lambda *arguments: Rig(exits, domain, *arguments), **options)


def main(names=()):
    for benchmark in (cost, odometry, load, memory):
        if not names or benchmark.__name__ in names:
            run(benchmark)


if __name__ == "__main__":
    main(sys.argv[1:])
