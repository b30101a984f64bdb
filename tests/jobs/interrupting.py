"""Starting a job, stopping it half way, and seeing what it left."""

import os
import signal
import subprocess
import time

import psutil


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return result


def command_line(process):
    try:
        return " ".join(process.cmdline())
    except psutil.Error:
        return ""


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def running(word):
    """A condition for ``assert_clean_interruption``: one of the job's processes has this in its command."""
    return lambda family: any(word in command_line(member) for member in family)


def _heed_interrupts():
    """A shell starts background jobs with SIGINT ignored, and the tests may be one."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def assert_clean_interruption(command, folder, is_under_way, stop_signal, env=()):
    output, temporary = folder / "out" / "picked.json", folder / "tmp"
    output.parent.mkdir()
    temporary.mkdir()
    output.write_text("earlier")
    environment = os.environ | dict(env) | {"TMPDIR": str(temporary)}
    words = [str(word) for word in [*command, "-o", output]]
    with psutil.Popen(
        words, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=_heed_interrupts
    ) as job:
        wait_for(lambda: job.poll() is not None or is_under_way(job.children(recursive=True)))
        family = job.children(recursive=True)
        job.send_signal(stop_signal)
        said = job.communicate(timeout=120)[1]
    assert job.returncode == 1
    assert said.endswith("interrupted.\n"), said
    assert "Traceback" not in said, said
    assert [(path.name, path.read_text()) for path in output.parent.iterdir()] == [("picked.json", "earlier")]
    assert family
    wait_for(lambda: all(map(is_gone, family)), seconds=5)
    assert not list(temporary.iterdir())
