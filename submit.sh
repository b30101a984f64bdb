#!/bin/sh
# Run a colsel job through spark-submit, shipping this checkout's code:
#   ./submit.sh [spark-submit options] -- select INPUT -k K ...
set -eu
root=$(CDPATH= cd -- "$(dirname -- "$(realpath -- "$0" 2>/dev/null || echo "$0")")" && pwd)
python=${COLSEL_PYTHON:-$root/.venv/bin/python}
command -v "$python" >/dev/null 2>&1 || python=${COLSEL_PYTHON:-python3}

# Not through PYTHONPATH, which Spark would hand on to the executors.
exec "$python" -c '
import sys
if sys.version_info < (3, 11):
    sys.exit("colsel: error: needs Python 3.11 or later. Run make install, or set COLSEL_PYTHON.")
root = sys.argv.pop(1)
sys.path[:1] = [root + "/lib", root + "/jobs"]
from colsel_jobs.spark.submit import main
main()' "$root" "$@"
