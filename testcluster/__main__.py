"""python -m testcluster start|stop|status"""

import argparse
import signal
import sys
from dataclasses import asdict
from pathlib import Path

from .cache import CACHE_DIR
from .errors import ClusterError
from .lifecycle import running_cluster, start, stop
from .processes import recorded_daemons
from .state import State


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m testcluster", description="Spark and Hadoop on loopback."
    )
    parser.add_argument("action", choices=["start", "stop", "status"])
    parser.add_argument("--state-dir", type=Path, default=CACHE_DIR / "cluster", help="default: %(default)s")
    parser.add_argument("--no-spark", action="store_true", help="start without Spark's standalone cluster")
    parser.add_argument("--no-hadoop", action="store_true", help="start without HDFS and YARN")
    options = parser.parse_args()
    if options.no_spark and options.no_hadoop:
        parser.error("--no-spark with --no-hadoop leaves nothing to start")
    # Treated like Ctrl-C, so that a start that is cut short still cleans up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if options.action == "stop":
            stop(options.state_dir)
            return 0
        if options.action == "start":
            start(options.state_dir, spark=not options.no_spark, hadoop=not options.no_hadoop)
    except ClusterError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return _print_status(State(options.state_dir.resolve()))


def _print_status(state: State) -> int:
    for name, keeper in recorded_daemons(state).items():
        print(f"{name:<16} {f'running (pid {keeper.pid})' if keeper.is_alive() else 'dead'}")
    cluster = running_cluster(state.root)
    if cluster is None:
        print(f"no complete cluster is running in {state.root}")
        return 1
    for name, value in asdict(cluster).items():
        if value is not None and name != "env":
            print(f"{name:<16} {value}")
    print(f"\nTo use it:  . {state.env_script}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
