"""python -m benchmarks [NAME]...: those benchmarks, or all."""

import sys
from importlib import import_module

NAMES = (
    "accuracy",
    "robustness",
    "tags",
    "calibration",
    "ground",
    "speed",
    "node",
    "survey",
    "learning",
    "stereo",
)

if not set(sys.argv[1:]) <= set(NAMES):
    sys.exit(f"usage: python -m benchmarks [{' | '.join(NAMES)}]...")
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}", flush=True)
    import_module(f"benchmarks.{name}").main()
