"""Draw flight.png: the observer converging on the built-in flight from a far start."""

from pathlib import Path

import numpy as np

from se23_filter import Parameters, Pose
from se23_filter.core.geometry import so3
from se23_filter.evaluation import drawing
from se23_filter.evaluation.outcome import Outcome
from se23_filter.evaluation.runner import run_navigator
from se23_filter.evaluation.scene import SCENE_WIDTH, draw_scene
from se23_filter.simulation.flight import simulate_flight

SHOWN = 6.0  # s

flight = simulate_flight(duration=19)
true_start = Pose.checked(flight.truth.positions[0], flight.truth.quaternions_xyzw[0])
turn = Pose.from_rotation(so3.exp(np.radians(150) * np.array([0.36, 0.48, 0.8])))
parameters = Parameters().updated(
    {
        "estimator": "observer",
        "initial.mode": "given",
        "initial.position": [-3.5, 3.2, 4.0],
        "initial.quaternion_xyzw": (turn @ true_start).quaternion_xyzw,
    }
)
outcome = Outcome(flight, parameters, run_navigator(flight, parameters, detailed=True))
updates = outcome.log.details.updates
seconds = outcome.seconds(updates.stamps_ns)

figure = drawing.new_figure(4.6)
draw_scene(figure, outcome.log.states, flight.truth, flight.landmarks)
attitude, position, truth = drawing.time_grid(figure, 3, left=SCENE_WIDTH)[:, 0]

drawing.style(attitude, "attitude error e₁ in its funnel")
drawing.band(attitude, seconds, updates.bounds[:, 0], "funnel")
drawing.line(attitude, seconds, updates.errors[:, 0], linewidth=1.5)
attitude.set_ylim(-0.05, 1)

drawing.style(position, "position errors e₂, e₃, e₄ in theirs [m]")
for i, colour in enumerate((drawing.RED, drawing.GREEN, drawing.BLUE), start=1):
    drawing.band(position, seconds, updates.bounds[:, i], "funnel")
    drawing.line(position, seconds, updates.errors[:, i], colour, linewidth=1.5)
position.set_ylim(-7, 7)

drawing.style(truth, "true error")
times, norms = outcome.seconds(outcome.errors.stamps_ns), outcome.errors.norms()
drawing.line(truth, times, norms["attitude"], drawing.AMBER, linewidth=1.5, label="degrees")
drawing.line(truth, times, norms["position"], linewidth=1.5, label="metres")
drawing.logarithmic(truth)
drawing.legend(truth, 2)
truth.set(xlim=(0, SHOWN), ylim=(0.003, 300), yticks=(0.01, 0.1, 1, 10, 100))

Path(__file__).with_suffix(".png").write_bytes(drawing.encoded(figure, "png", dpi=115))
