"""What ``submit.sh`` runs: pack the code and hand a job to spark-submit. Needs only the standard library.

Without a checkout: ``python -m colsel_jobs.spark.submit [spark-submit options] -- select INPUT -k K``.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from colsel.errors import InputError
from colsel_jobs.shipping import FOR_DRIVER, pack
from colsel_jobs.spark.environment import (
    MISSING_SPARK,
    cluster_defaults,
    quiet_log,
    read_properties,
    require_java,
    settings_for,
    spark_home,
)
from colsel_jobs.spark.session import CODE_ARCHIVE
from colsel_jobs.terminal import treat_stops_as_interruptions

USAGE = "usage: ./submit.sh [spark-submit options] -- select INPUT -k K ..."

# spark-submit folds the driver's standard error into its standard output; the pipe keeps them apart.
_DRIVER = """\
import os, sys
if os.path.exists(os.environ.get("COLSEL_NOTES", "")):
    os.dup2(os.open(os.environ["COLSEL_NOTES"], os.O_WRONLY), 2)
try:
    if sys.version_info < (3, 11):
        raise ImportError("colsel needs 3.11 or later")
    import numpy, scipy, pyarrow
except ImportError as error:
    sys.exit(
        "colsel: error: the driver runs Python %s (%s): %s. Name one with numpy, scipy and pyarrow in "
        "COLSEL_PYTHON, or for a driver on the cluster in --conf spark.pyspark.driver.python=PATH."
        % (sys.version.split()[0], sys.executable, error)
    )
from colsel_jobs.cli import main
main()
"""
_JVM_CHATTER = (b"WARNING: Using incubator modules", b"WARNING: package sun.security", b"Files local:")


def _values_of(option: str, arguments: list[str]) -> list[str]:
    joined = [argument.partition("=")[2] for argument in arguments if argument.startswith(f"{option}=")]
    return joined + [value for name, value in pairwise(arguments) if name == option]


def _spark_submit() -> str:
    """A cluster's own comes before pyspark's, which does not know the cluster."""
    on_path = None if os.environ.get("SPARK_HOME") else shutil.which("spark-submit")
    in_a_python = on_path is not None and Path(on_path).with_name("find_spark_home.py").exists()
    home = spark_home()
    if home is not None and (on_path is None or in_a_python) and (home / "bin" / "spark-submit").exists():
        os.environ["SPARK_HOME"] = str(home)
        return str(home / "bin" / "spark-submit")
    if on_path is None:
        raise InputError(MISSING_SPARK)
    return on_path


def _command(spark_options: list[str], job: list[str], folder: Path) -> tuple[list[str], bool]:
    """The spark-submit command, and whether its driver runs on the cluster."""
    program = _spark_submit()
    known = cluster_defaults(program)
    for path in _values_of("--properties-file", spark_options):
        known = read_properties(Path(path))
    for setting in _values_of("--conf", spark_options) + _values_of("-c", spark_options):
        name, _, value = setting.partition("=")
        known[name] = value
    master = (_values_of("--master", spark_options) or [""])[-1]
    mode = (_values_of("--deploy-mode", spark_options) or [known.get("spark.submit.deployMode", "")])[-1]
    ours = [
        word for name, value in settings_for(master, known).items() for word in ("--conf", f"{name}={value}")
    ]
    if mode == "cluster":  # so that an interruption can find the application, which outlives spark-submit
        tags = ",".join(filter(None, [folder.name, known.get("spark.yarn.tags")]))
        spark_options = [*spark_options, "--conf", f"spark.yarn.tags={tags}"]
    elif find_spec("numpy") and (
        os.environ.get("COLSEL_PYTHON")
        or not (known.get("spark.pyspark.driver.python") or os.environ.get("PYSPARK_DRIVER_PYTHON"))
    ):
        # As a setting, since the site's spark.pyspark.python outranks the environment. The user's come later.
        ours += ["--conf", f"spark.pyspark.driver.python={sys.executable}"]
    # Only the last --py-files counts, so it must repeat the user's.
    theirs = (_values_of("--py-files", spark_options) or [known.get("spark.submit.pyFiles", "")])[-1]
    code = ",".join(filter(None, [pack(folder / CODE_ARCHIVE, FOR_DRIVER).as_uri(), theirs]))
    driver = folder / "colsel_driver.py"
    driver.write_text(_DRIVER)
    arguments = [*spark_options, "--py-files", code, driver.as_uri(), job[0], "--engine", "spark", *job[1:]]
    return [program, "--name", "colsel", *ours, *arguments], mode == "cluster"


def _relay(lines: Iterable[bytes]) -> None:
    for line in lines:
        if not line.startswith(_JVM_CHATTER):
            sys.stderr.buffer.write(line)
            sys.stderr.buffer.flush()


def _run(command: list[str], environment: dict[str, str], notes: Path) -> int:
    os.mkfifo(notes)
    reader = os.open(notes, os.O_RDONLY | os.O_NONBLOCK)
    holder = os.open(notes, os.O_WRONLY)  # or the pipe would read as ended before the driver opens it
    os.set_blocking(reader, True)
    # In a group of its own, so that the JVM, the driver and the workers can be stopped together.
    process = subprocess.Popen(
        command,
        env=environment | {"COLSEL_NOTES": str(notes)},
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    notes_stream = open(reader, "rb", buffering=0)  # noqa: SIM115
    streams = [process.stderr, iter(partial(notes_stream.read, 4096), b"")]  # a progress bar ends no line
    relays = [threading.Thread(target=_relay, args=[stream], daemon=True) for stream in streams]
    for relay in relays:
        relay.start()
    try:
        return process.wait()
    except KeyboardInterrupt:
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            process.wait(30)
        raise
    finally:
        os.close(holder)
        for relay in relays:
            relay.join(5)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def _kill_on_yarn(tag: str) -> None:
    def yarn(*words: str) -> str:
        return subprocess.run(
            ["yarn", "application", *words], capture_output=True, text=True, timeout=60
        ).stdout

    try:
        for application in set(re.findall(r"application_\d+_\d+", yarn("-list", "-appTags", tag))):
            yarn("-kill", application)
    except (OSError, subprocess.TimeoutExpired):
        print("The application may still be running on the cluster: stop it there.", file=sys.stderr)


def submit(arguments: list[str]) -> int:
    if arguments in (["-h"], ["--help"]):
        print(f"{USAGE}\nAny spark-submit option may stand before the --. `colsel --help` lists the jobs.")
        return 0
    if "--" not in arguments[:-1]:
        raise InputError(f"give the job after a --. {USAGE}")
    cut = arguments.index("--")
    spark_options, job = arguments[:cut], arguments[cut + 1 :]
    if set(_values_of("--engine", job)) - {"spark"} or _values_of("--master", job):
        raise InputError("submit.sh runs on Spark, and takes --master before the --. Leave --engine out.")
    require_java()
    with tempfile.TemporaryDirectory(prefix="colsel-") as folder:
        command, remote_driver = _command(spark_options, job, Path(folder))
        environment = dict(os.environ) if "--verbose" in arguments else quiet_log() | dict(os.environ)
        if not remote_driver and sys.stderr.isatty():
            environment["COLSEL_TERMINAL"] = "1"
        if remote_driver and not (_values_of("-o", job) or _values_of("--output", job)):
            print(
                "In cluster mode the result goes to the driver's log. Add -o hdfs://... to save it.",
                file=sys.stderr,
            )
        try:
            return _run(command, environment, Path(folder) / "notes")
        except KeyboardInterrupt:
            if remote_driver:
                _kill_on_yarn(Path(folder).name)
            raise


def main() -> NoReturn:
    treat_stops_as_interruptions()
    try:
        sys.exit(submit(sys.argv[1:]))
    except InputError as error:
        print(f"colsel: error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit("colsel: error: interrupted.")


if __name__ == "__main__":
    main()
