"""Timing, and a measured figure with its bar."""

import math
import os
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

CPU = "--cpu"
_LOOK = 0.1  # seconds between two looks at the memory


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


def _resident(process, others):
    """The bytes that a process, its children and some others hold."""
    total = 0
    with suppress(psutil.NoSuchProcess):  # one has just ended
        for each in (process, *others, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total


def command(folder, *arguments, others=(), **variables):
    """Run `monitor` in a new process. Gives its seconds, start-up included, and its peak memory in MiB.

    The memory includes that of its workers, and of the processes whose ids are in `others`.
    """
    others = [psutil.Process(pid) for pid in others]
    began, peak = _now(), 0
    users = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    with tempfile.TemporaryFile("w+") as output:
        line = [sys.executable, "-m", "monitor", *arguments]
        process = psutil.Popen(line, cwd=folder, stdout=output, stderr=output, env=users | variables)
        while process.poll() is None:
            peak = max(peak, _resident(process, others))
            with suppress(psutil.TimeoutExpired):
                process.wait(_LOOK)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(f"monitor {' '.join(arguments)} failed:\n{output.read()}")
    return _now() - began, peak / 2**20
