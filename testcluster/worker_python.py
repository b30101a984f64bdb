"""The workers' Python: the numerical libraries and nothing else, so a job must ship all its own code."""

import os
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from .cache import cached_folder
from .errors import MissingToolError
from .tools import run

PACKAGES = ("numpy", "scipy", "pyarrow", "threadpoolctl")


def ensure_worker_python() -> Path:
    try:
        pins = [f"{package}=={version(package)}" for package in PACKAGES]
    except PackageNotFoundError as error:
        raise MissingToolError(f"the test cluster needs `{error.name}`, which is not installed") from None

    def build(folder: Path) -> None:
        # With the caller's PYTHONPATH, pip could take a package for already installed.
        env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        run([sys.executable, "-m", "venv", folder], env=env)
        pip: list[str | Path] = [folder / "bin" / "python", "-m", "pip"]
        run([*pip, "install", "--no-deps", "--no-compile", *pins], env=env)
        # Python 3.11 seeds setuptools, which would hide a job's reliance on it.
        run([*pip, "uninstall", "--yes", "setuptools", "pip"], env=env)

    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return cached_folder(name, [sys.version, sys.base_prefix, *pins], build) / "bin" / "python"
