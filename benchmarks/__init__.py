"""Accuracy and speed, each against a yardstick run beside it. `make bench` runs them all."""

import os

# As the executables do, and before numpy loads: idle BLAS threads spin and distort CPU times.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
