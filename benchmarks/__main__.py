"""python -m benchmarks [accuracy] [robustness] [speed] [node] [survey] [stereo]"""

import sys
from importlib import import_module

NAMES = ("accuracy", "robustness", "speed", "node", "survey", "stereo")

if not set(sys.argv[1:]) <= set(NAMES):
    sys.exit(f"usage: {__doc__}")
for name in sys.argv[1:] or NAMES:
    print(f"\n## {name}", flush=True)
    import_module(f"benchmarks.{name}").main()
