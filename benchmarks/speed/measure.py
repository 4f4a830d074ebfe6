"""Timing, and a measured figure with its bar."""

import math
import os
import sys
import tempfile
import time
from dataclasses import dataclass

import psutil

CPU = "--cpu"


def _now():
    """The clock or, if asked for, the processor time of this process and of the commands that have ended."""
    if CPU not in sys.argv:
        return time.perf_counter()
    return time.process_time() + os.times().children_user + os.times().children_system


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self):
        return self.least <= self.value <= self.most

    def __str__(self):
        bar = f"at least {self.least:g}" * (self.least > -math.inf) + f"at most {self.most:g}" * (
            self.most < math.inf
        )
        return f"{self.name:72}{self.value:10.3g}   {bar}{'   SHORT' * (not self.met)}".rstrip()


def best_time(work, repeats=5):
    """The seconds of the quickest run, which leaves out compilation and the machine's other work."""
    times = []
    for _ in range(repeats):
        began = _now()
        work()
        times.append(_now() - began)
    return min(times)


def command(folder, *arguments, **variables):
    """Run `monitor` in a new process. Gives its seconds, start-up included, and its peak memory in MiB."""
    began, peak = _now(), 0
    usual = {
        name: value for name, value in os.environ.items() if not name.endswith("_THREADS")
    }  # as a user's
    with tempfile.TemporaryFile("w+") as output:
        line = [sys.executable, "-m", "monitor", *arguments]
        process = psutil.Popen(line, cwd=folder, stdout=output, stderr=output, env=usual | variables)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(f"monitor {' '.join(arguments)} failed:\n{output.read()}")
    return _now() - began, peak / 2**20
