"""Names what is wrong with the input, and what to change."""

from se23_filter.core.diagnosis import inertial, inexact_map, scale, timing, visual
from se23_filter.core.diagnosis.window import Window
from se23_filter.core.status import Finding


def diagnose(window: Window) -> list[Finding]:
    """Causes first; the symptoms that they would explain are given only where there is none."""
    causes = list(inertial.causes(window))
    causes += scale.causes(window, imu_is_sound=not causes)
    causes += [*visual.causes(window), *timing.causes(window)]
    if not causes and window.parameters.estimator == "hybrid":
        causes += inexact_map.causes(window)
    symptoms = [] if causes else [*inertial.symptoms(window), *visual.symptoms(window)]
    return [*causes, *symptoms, *timing.remarks(window), *visual.remarks(window)]
