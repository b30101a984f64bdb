"""Getting a SparkContext whose executors have colsel's code, and giving it back."""

from __future__ import annotations

import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from colsel.errors import EngineError, InputError
from colsel_jobs.shipping import pack
from colsel_jobs.spark.environment import (
    MISSING_SPARK,
    cluster_defaults,
    quiet_log,
    require_java,
    settings_for,
)

if TYPE_CHECKING:
    from pyspark import SparkContext

CODE_ARCHIVE = "colsel-code.zip"
_has_code: weakref.WeakSet[SparkContext] = weakref.WeakSet()


def require_pyspark() -> None:
    if find_spec("pyspark") is None:
        try:
            import findspark

            findspark.init()
        except Exception:  # findspark raises plain exceptions when there is no Spark
            raise InputError(MISSING_SPARK) from None


@contextmanager
def spark_context(master: str | None) -> Iterator[SparkContext]:
    """The running context, which is left running, or else a new one."""
    from pyspark import SparkContext

    search_path = list(sys.path)
    with ExitStack() as stack:
        context = SparkContext._active_spark_context or stack.enter_context(_new_context(master))
        if master is not None and master != context.master:
            raise InputError(f"Spark is already running on {context.master}. Leave --master {master} out.")
        ship_code(context)
        # Spark puts its copy of the code on the search path, and deletes it when it stops.
        sys.path[:] = [entry for entry in sys.path if entry in search_path or CODE_ARCHIVE not in entry]
        yield context


@contextmanager
def _new_context(master: str | None) -> Iterator[SparkContext]:
    from pyspark import SparkConf, SparkContext

    with ExitStack() as stack:
        submitted = "PYSPARK_GATEWAY_PORT" in os.environ
        conf = SparkConf()
        if not submitted:
            conf.setAll(list(settings_for(master, cluster_defaults()).items()))
        if master is not None:
            conf.setMaster(master)
        gateway = None if submitted or SparkContext._gateway else stack.enter_context(_own_jvm(conf))
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            context = SparkContext(appName=None if submitted else "colsel", conf=conf, gateway=gateway)
        except Exception as error:
            raise EngineError(f"Spark did not start: {cause_of(error)} --verbose shows its log.") from None
        stack.callback(_stop, context)
        with suppress(ValueError, TypeError):  # off the main thread, nothing was replaced
            # pyspark's handler would outlive the context, and stopping that cancels the jobs anyway.
            signal.signal(signal.SIGINT, on_interrupt)
        if str(context.master).startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            context.pythonExec = sys.executable
        yield context


def _stop(context: SparkContext) -> None:
    with suppress(Exception):  # the JVM may be gone already, which must not hide why
        context.stop()


@contextmanager
def _own_jvm(conf: Any) -> Iterator[Any]:
    """Started by hand so that its chatter can be held back, and its end waited for."""
    from pyspark import SparkContext
    from pyspark.java_gateway import launch_gateway

    require_java()
    verbose = logging.getLogger("colsel").isEnabledFor(logging.DEBUG)
    with tempfile.TemporaryFile() as log, _environment({} if verbose else quiet_log()):
        try:
            gateway = launch_gateway(
                conf, {"stdout": 2 if verbose else log, "stderr": None if verbose else log}
            )
        except Exception as error:
            log.seek(0)
            said = log.read().decode(errors="replace")
            raise EngineError(
                f"Spark did not start: {cause_of(said or error)} It needs Java 17 or 21."
            ) from None
    try:
        yield gateway
    finally:
        logging.getLogger("py4j").disabled = True
        gateway.shutdown()
        gateway.proc.stdin.close()
        try:
            gateway.proc.wait(30)
        except subprocess.TimeoutExpired:
            gateway.proc.kill()
        SparkContext._gateway = SparkContext._jvm = None


@contextmanager
def _environment(extra: dict[str, str]) -> Iterator[None]:
    added = {name: value for name, value in extra.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def ship_code(context: SparkContext) -> None:
    if (
        context in _has_code
        or CODE_ARCHIVE in (context.getConf().get("spark.submit.pyFiles") or "") + __file__
    ):
        return
    # Spark serves the file from where it lies, and removes this folder when it stops.
    context.addPyFile(str(pack(Path(context._temp_dir) / CODE_ARCHIVE)))
    _has_code.add(context)


def cause_of(error: object) -> str:
    """The one line of a Java and Python trace that says what went wrong."""
    text = str(error)
    python = re.findall(r"^(?!java|org\.|py4j|Caused)[\w.]*(?:Error|Exception)\b:? .*", text, re.MULTILINE)
    java = re.findall(r"(?:Exception|Error): (.+)", text)
    classified = re.findall(r"\A\[[A-Z_.]+\] (.+)", text)
    [cause] = python[-1:] or classified or java[:1] or text.strip().splitlines()[-1:] or ["no reason given"]
    return cause.strip().rstrip(".") + "."
