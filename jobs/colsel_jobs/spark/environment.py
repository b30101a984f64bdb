"""Finding Java and Spark, and the settings to start them with. Needs only the standard library."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from colsel.errors import InputError
from colsel_jobs.shipping import conf_file

MISSING_SPARK = "Spark was not found. Install it with: pip install 'colsel[spark]', or set SPARK_HOME."


def require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if shutil.which(os.path.join(home, "bin", "java") if home else "java") is None:
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise InputError(f"Java was not found {where}. Spark needs Java 17: install it, or set JAVA_HOME.")


def spark_home() -> Path | None:
    """SPARK_HOME, or else pyspark's own."""
    if os.environ.get("SPARK_HOME"):
        return Path(os.environ["SPARK_HOME"])
    pyspark = find_spec("pyspark")
    return Path(pyspark.origin).parent if pyspark and pyspark.origin else None


def read_properties(path: Path) -> dict[str, str]:
    lines = re.sub(r"\\\n[ \t]*", "", path.read_text()).splitlines() if path.is_file() else []
    matches = (re.fullmatch(r"\s*([^#!\s=:]+)\s*[\s=:]\s*(.*?)\s*", line) for line in lines)
    return {match[1]: match[2] for match in matches if match}


def cluster_defaults(spark_submit: str | None = None) -> dict[str, str]:
    """Those that this spark-submit will read; by default, the one in ``spark_home``."""
    folder = os.environ.get("SPARK_CONF_DIR")
    if not folder and spark_submit is not None and not os.environ.get("SPARK_HOME"):
        folder = _conf_folder_of(spark_submit)
    return read_properties(Path(folder or (spark_home() or Path()) / "conf") / "spark-defaults.conf")


def _conf_folder_of(spark_submit: str) -> str:
    """A site's spark-submit is often a script that sets its own folders, so its launcher is asked."""
    folders = [str(Path(spark_submit).resolve().parent.parent / "conf")]
    with suppress(OSError, subprocess.TimeoutExpired):
        said = subprocess.run(
            [spark_submit, "--version"],
            env=os.environ | {"SPARK_PRINT_LAUNCH_COMMAND": "1"},
            capture_output=True,
            text=True,
            timeout=60,
        )
        if class_path := re.search(r"Spark Command: .*? -cp (.*?) -", said.stderr + said.stdout):
            folders = class_path[1].split(os.pathsep) + folders
    return next((folder for folder in folders if Path(folder, "spark-defaults.conf").is_file()), folders[-1])


def settings_for(master: str | None, defaults: dict[str, str]) -> dict[str, str]:
    """Those of the matching file in ``conf/`` that the cluster does not set itself."""
    master = master or defaults.get("spark.master") or os.environ.get("MASTER") or "local"
    kind = "local" if master.startswith("local") else "yarn" if master == "yarn" else "standalone"
    ours = read_properties(conf_file(f"spark-{kind}.conf"))
    return {name: value for name, value in ours.items() if name not in defaults}


def quiet_log() -> dict[str, str]:
    """As an environment variable, which leaves the cluster's own Java options alone."""
    return {"LOG4J_CONFIGURATION_FILE": conf_file("log4j2.properties").as_uri()}
