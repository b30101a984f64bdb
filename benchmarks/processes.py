"""Running a command and watching the peak memory of each of its processes."""

import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

COLSEL = [sys.executable, "-m", "colsel_jobs"]


class Watched(NamedTuple):
    seconds: float
    printed: str
    peaks: dict[str, float]
    """The largest resident size, in MB, of any "client", "JVM", "worker", "mapper" or "reducer"."""


def _role(process: psutil.Process) -> str | None:
    words = process.cmdline()
    if not words or not Path(words[0]).name.startswith(("python", "java")):
        return None
    if Path(words[0]).name == "java":
        return "JVM"
    marks = {"pyspark.daemon": "worker", "--mapper": "mapper", "--reducer": "reducer"}
    return next((role for mark, role in marks.items() if mark in words), None)


def _peak(process: psutil.Process) -> float:
    """The kernel's own high-water mark, so that a spike between two looks counts."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def watch(command: Sequence[Any], stdin: IO[bytes] | None = None) -> Watched:
    peaks: dict[str, float] = defaultdict(float)
    start = time.perf_counter()
    with psutil.Popen([str(word) for word in command], stdin=stdin, stdout=subprocess.PIPE, text=True) as job:
        while True:
            with suppress(psutil.Error):
                for process in [job, *job.children(recursive=True)]:
                    with suppress(psutil.Error, OSError, IndexError):
                        if role := "client" if process is job else _role(process):
                            peaks[role] = max(peaks[role], _peak(process))
            with suppress(subprocess.TimeoutExpired):
                printed = job.communicate(timeout=0.1)[0]
                break
    if job.returncode:
        raise SystemExit(f"failed: {command}")
    return Watched(time.perf_counter() - start, printed, dict(peaks))
