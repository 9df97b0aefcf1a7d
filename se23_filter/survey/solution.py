"""A survey's steps, from a recording's arrays to a solved problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from se23_filter.core.errors import InputError
from se23_filter.core.types import Array
from se23_filter.survey.anchoring import Comparison, GivenMap, centre_on
from se23_filter.survey.association import Association, associated, unflip
from se23_filter.survey.first_guess import first_guess
from se23_filter.survey.inputs.recorded import Recorded
from se23_filter.survey.problem.adjustment import Adjustment
from se23_filter.survey.problem.uncertainty import Uncertainty, uncertainty, variances

USUAL_STEPS = 12  # of a whole survey, for showing progress
_MOST_STEPS = 15
_STEADY = 0.25  # relative change of the noise figures
_SETTLED = 0.1  # fall in cost for each state


@dataclass(frozen=True, eq=False)
class Solution:
    association: Association
    uncertainty: Uncertainty
    flip_margins: Array
    comparison: Comparison | None  # with the given map
    size_error: tuple[float, float] | None  # None where the tags' size plays no part

    @property
    def problem(self) -> Adjustment:
        return self.association.problem


def solve(recorded: Recorded, origin: int | None, advance: Callable[[], None]) -> Solution:
    """`origin` is the landmark that gives the frame, if any. `advance` is called at each step."""
    association = associated(first_guess(recorded, advance))
    problem = association.problem
    if origin is not None and origin not in problem.views.landmarks:
        raise InputError(f"tag {recorded.ids[origin]} could not be mapped, so it is no origin")
    given = recorded.given and GivenMap(problem, recorded.given)
    margins = refine(problem, advance)

    comparison = size_error = None
    if given:
        problem.noise.learn_correlations(problem.detections())
        comparison = given.compare(variances(uncertainty(problem).shape))
        problem.noise.correlations[:] = 1
        converge(problem, advance)
    problem.noise.learn_correlations(problem.detections())
    if not given:
        if problem.views.sightings.are_tags.any():
            size_error = problem.size_error()
        centre_on(problem, origin)
    return Solution(
        association,
        uncertainty(problem),
        margins / problem.noise.correlations.max(),
        comparison,
        size_error,
    )


def refine(problem: Adjustment, advance: Callable[[], None] = lambda: None) -> Array:
    """From the first guess to the optimum. Gives the margin of each tag over its mirror image."""
    problem.noise.widen(problem.detections())
    problem.settle()
    problem.noise.widen(problem.detections())
    unflip(problem)
    problem.settle(learn=True)
    if problem.views.sightings.are_tags.any():
        problem.learn_edge_biases()
    for _ in range(_MOST_STEPS):
        before = problem.noise.flat()
        fall = problem.settle(learn=True) / len(problem.unknowns.states.times)
        advance()
        if np.allclose(before, problem.noise.flat(), rtol=_STEADY) and fall < 5 * _SETTLED:
            break
    before = problem.unknowns.landmark_rotations
    margins = unflip(problem)
    if not np.array_equal(before, problem.unknowns.landmark_rotations):
        converge(problem, advance)
    problem.polish()
    return margins


def converge(problem: Adjustment, advance: Callable[[], None]) -> None:
    for _ in range(_MOST_STEPS):
        fall = problem.settle()
        advance()
        if fall < _SETTLED * len(problem.unknowns.states.times):
            break
