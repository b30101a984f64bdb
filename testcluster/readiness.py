"""Waiting until the daemons serve, by asking their own web interfaces."""

import http.client
import json
import time
import urllib.request
from collections.abc import Callable
from typing import Any

from .errors import ClusterError
from .processes import recorded_daemons
from .state import State
from .tools import tail

_START_TIMEOUT_SECONDS = 180


def request_json(url: str, method: str = "GET") -> Any:
    # A proxy from the environment could not reach our loopback.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(url, method=method, headers={"Accept": "application/json"})
    with opener.open(request, timeout=20) as response:
        return json.load(response)


def wait_until(state: State, daemon: str, is_ready: Callable[[], bool]) -> None:
    """Fail with a log's tail if `daemon` is not ready in time, or as soon as any daemon has died."""
    deadline = time.monotonic() + _START_TIMEOUT_SECONDS
    while True:
        for name, keeper in recorded_daemons(state).items():
            if not keeper.is_alive():
                raise _failure(state, name, "ended while the cluster was starting")
        try:
            if is_ready():
                return
            answer = "not ready"
        except (OSError, http.client.HTTPException, ValueError, LookupError) as error:
            answer = repr(error)
        if time.monotonic() > deadline:
            raise _failure(state, daemon, f"was not ready after {_START_TIMEOUT_SECONDS} s ({answer})")
        time.sleep(0.2)


def _failure(state: State, daemon: str, what_happened: str) -> ClusterError:
    log = state.log_of(daemon)
    return ClusterError(
        f"{daemon} {what_happened}. The end of {log}:\n{tail(log.read_text(errors='replace'))}"
    )
