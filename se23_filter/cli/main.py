"""`se23`: pick a subcommand, and turn whatever stops it into one line."""

import argparse
import atexit
import gc
import io
import logging
import os
import re
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from se23_filter.core.errors import InputError

COMMANDS = {
    "run": "Run the filter on a recording, and write its states, errors and a report.",
    "survey": "Map the tags in a recording, and calibrate the cameras against the IMU.",
    "compare": "Run several configs on one recording, and compare them in a table and a plot.",
    "check": "Say what is wrong with a recording's inputs, and what to change.",
    "convert": "Write a recording, its measurements and its map as a ROS 2 bag.",
}
INTERRUPTED = 128 + signal.SIGINT
_PIP = {"cv2": "opencv-python-headless", "yaml": "PyYAML"}  # where the name to install differs


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"se23: error: {message} (see `{self.prog} --help`)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        print("se23", _version())
        parser.exit()


def _version() -> str:
    """A checkout's is in its manifest, and an installed package's in its metadata."""
    from importlib import metadata  # late: it is slow to load

    manifest = Path(__file__).resolve().parents[2] / "package.xml"
    if manifest.is_file() and (found := re.search("<version>(.*)<", manifest.read_text("utf-8"))):
        return found[1]
    return metadata.version("se23_filter")


class _SayOnce(logging.Handler):
    """A recording that is read twice has the same faults twice."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := self.format(record)) not in self._said:
            self._said.add(line)
            print(line, file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Exits 0 when done, 1 on bad input, 2 on a bad command line and 130 when interrupted."""
    if argv is None:
        _prepare_process()
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        return _fail(f"this needs the package {package}: pip install {_PIP.get(package, package)}")
    except MemoryError:
        return _fail("out of memory")
    return status


def _prepare_process() -> None:
    # The matrices are too small for threads, which only spin. numpy reads these as it loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A run makes millions of tuples and next to no cycles: look for cycles less often, not at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a large block, it stops handing small ones back to the kernel.
    bytes(2**23)
    # So that `kill` removes half-written files, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="se23: warning: %(message)s", handlers=[_SayOnce()])
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # its font cache is not our news


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="se23", description="Inertial navigation from an IMU and landmarks.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # No abbreviations: a new flag would break the scripts that use them.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in words[:1]:  # the others' imports would only slow the start
            module = import_module(f"se23_filter.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _fail(cause: str, status: int = 1) -> int:
    print("se23: error:", *cause.splitlines(), file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
