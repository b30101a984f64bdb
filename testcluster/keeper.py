"""Runs one daemon and lives until all its descendants are gone: `keeper.py FOLDER COMMAND...`.

YARN's containers and PySpark's workers leave their daemon's process group and can outlive their parents.
The keeper adopts such orphans, so everything that a daemon started stays below one recorded process.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys

_PR_SET_CHILD_SUBREAPER = 36


def main(folder: str, *command: str) -> None:
    if ctypes.CDLL(None, use_errno=True).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) != 0:
        raise OSError(ctypes.get_errno(), "cannot adopt orphaned processes")
    daemon = subprocess.Popen(command, cwd=folder)
    # `status` shows the keeper's id; a `kill` of it must reach the daemon, not abandon it.
    signal.signal(signal.SIGTERM, lambda *_: daemon.terminate())
    # A pipe inherited from the starter would keep its reader waiting for as long as the cluster runs.
    os.closerange(3, 1024)
    with contextlib.suppress(ChildProcessError):
        while True:
            pid, status = os.wait()
            if pid == daemon.pid:
                print(f"exited with status {os.waitstatus_to_exitcode(status)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
