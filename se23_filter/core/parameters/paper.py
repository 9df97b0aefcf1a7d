"""The parameters of the paper's observer."""

from dataclasses import dataclass

from se23_filter.core.parameters.declaration import Group, declare

_GAIN = (0.0, 1e6)


@dataclass(frozen=True)
class Observer(Group):
    k_w: float = declare(6.0, "The observer's attitude gain.", "", _GAIN, live=True)
    k_v: float = declare(
        0.2, "The observer's position gain on the transformed error.", "", _GAIN, live=True
    )
    k_a: float = declare(1.0, "The observer's velocity gain.", "", _GAIN, live=True)
    l_p: float = declare(
        4.0, "The observer's position gain on the untransformed error.", "", _GAIN, live=True
    )
    gamma_b: float = declare(2.0, "The observer's gyroscope bias gain.", "", _GAIN, live=True)
    gamma_a: float = declare(10.0, "The observer's accelerometer bias gain.", "", _GAIN, live=True)
    delta: float = declare(
        0.15, "The coupling constant of the paper's observer.", "", (0, 100), live=True
    )
    weighting: str = declare(
        "spread",
        "How the landmarks' weights are normalised. `spread` suits any geometry, `count` makes "
        "them sum to 1, and `raw` leaves them as given.",
        choices=("spread", "count", "raw"),
        live=True,
    )
    anti_windup: bool = declare(
        True, "Slow down bias estimation while the pose error is large.", live=True
    )


@dataclass(frozen=True)
class Funnel(Group):
    rate: tuple[float, ...] = declare(
        (1.2, 1.2, 1.2, 1.2),
        "Rates at which the observer's four error bounds (funnels) shrink: attitude, x, y and z.",
        "1/s",
        (1e-3, 1e3),
        live=True,
    )
    floor: tuple[float, ...] = declare(
        (0.03, 0.08, 0.08, 0.08), "Final widths of the four funnels.", "", (1e-6, 1e6), live=True
    )
    delta: float = declare(
        2.0,
        "Ratio of an error's bound to its funnel's width. With 0 the ratio is the initial width, "
        "as in the paper.",
        "",
        (0, 1e3),
    )
