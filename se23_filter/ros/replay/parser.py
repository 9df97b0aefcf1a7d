"""The command line that the replay and the demo share."""

from argparse import ArgumentParser, ArgumentTypeError
from typing import NoReturn


class Parser(ArgumentParser):
    """The flags of `se23 run` that name a recording, and a rate."""

    def __init__(self, prog: str, description: str, rate: float) -> None:
        from se23_filter.simulation import arguments  # late, because it loads numpy

        super().__init__(prog=prog, description=description, allow_abbrev=False)
        arguments.add_recording_arguments(self)
        arguments.add_parameter_arguments(self)
        meaning = (
            "playback speed as a multiple of real time; `inf` plays as fast as the filter answers "
            f"(default: {rate:g})"
        )
        self.add_argument("--rate", metavar="FACTOR", type=_rate, default=rate, help=meaning)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def _rate(text: str) -> float:
    try:
        if (rate := float(text)) >= 1e-3:
            return rate
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a number from 0.001 up, or inf, not {text!r}")
