"""Real ROS processes for tests and benchmarks: a private domain, and waiting on conditions."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NODE = ("-m", "se23_filter.ros.filter")
PATIENCE = 60.0  # s; only a failing test waits this long


def wait_for(condition, what, step=lambda: time.sleep(0.02), timeout=PATIENCE):
    """The condition's first true value, with `step` called between looks."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        step()
    return value


@contextlib.contextmanager
def private_domain():
    """A DDS domain id that no other test on this machine holds."""
    for offset in range(80):
        domain = 20 + (os.getpid() + offset) % 80  # above 101 the ports are ephemeral ones
        with (Path(tempfile.gettempdir()) / f"se23-{os.getuid()}-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every test domain is taken")


def ros_environment(domain):
    """This process's environment, with DDS kept to this machine and to one domain."""
    environment = {
        **os.environ,
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def ros_arguments(parameters, namespace=None):
    """`--ros-args` that set these parameters, given by dotted name."""
    words = ["--ros-args", *(["-r", f"__ns:={namespace}"] if namespace else [])]
    for name, value in parameters.items():
        words += ["-p", f"{name}:={value}"]
    return words


class Process:
    """`python *arguments` in a domain. As a context manager it never outlives the block."""

    def __init__(self, arguments, domain, **environment):
        self._folder = tempfile.TemporaryDirectory(prefix="se23-")
        self._log = Path(self._folder.name) / "output"
        with self._log.open("w") as output:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**ros_environment(domain), "ROS_LOG_DIR": self._folder.name, **environment},
            )

    @property
    def log(self):
        """All that it has printed so far."""
        return self._log.read_text(errors="replace")

    def lines(self, *words):
        """The printed lines that hold all these words."""
        return [line for line in self.log.splitlines() if all(word in line for word in words)]

    def wait(self):
        """Its exit code."""
        return self.popen.wait(PATIENCE)

    def interrupt(self):
        """Ctrl-C, and then its exit code."""
        self.popen.send_signal(signal.SIGINT)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            self.interrupt()
        finally:
            self.popen.kill()
            if failure:
                print(self.log)
            self._folder.cleanup()
