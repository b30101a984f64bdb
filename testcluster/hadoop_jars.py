"""Hadoop's jars, fetched by Maven, and the agent that keeps its sockets on loopback."""

import os
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

from .cache import cached_folder
from .tools import find_program, run

_POM = Path(__file__).with_name("pom.xml")
_AGENT_SOURCE = Path(__file__).with_name("LoopbackAgent.java")
_COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies"
_AGENT_MANIFEST = "Manifest-Version: 1.0\nPremain-Class: LoopbackAgent\nCan-Retransform-Classes: true\n"


@dataclass(frozen=True)
class HadoopJars:
    folder: Path

    @property
    def libraries(self) -> Path:
        return self.folder / "lib"

    @property
    def classpath(self) -> str:
        return f"{self.libraries}/*"

    @property
    def streaming(self) -> Path:
        return next(self.folder.glob("hadoop-streaming-*.jar"))

    @property
    def loopback_agent(self) -> Path:
        return self.folder / "loopback-agent.jar"


def ensure_hadoop_jars(java_home: Path) -> HadoopJars:
    def build(folder: Path) -> None:
        maven, javac = find_program("mvn"), find_program("javac", str(java_home / "bin"))
        _fetch(HadoopJars(folder), maven, java_home)
        _compile_agent(HadoopJars(folder), javac)

    inputs = [str(java_home), _POM.read_text(), _AGENT_SOURCE.read_text(), Path(__file__).read_text()]
    return HadoopJars(cached_folder("hadoop", inputs, build))


def _fetch(jars: HadoopJars, maven: Path, java_home: Path) -> None:
    # Maven writes beside the POM, so it gets a copy.
    pom = shutil.copy(_POM, jars.folder)
    options = ["-DincludeScope=runtime", f"-DoutputDirectory={jars.libraries}"]
    env = {**os.environ, "JAVA_HOME": str(java_home)}
    run([maven, "--batch-mode", "--quiet", "--file", pom, _COPY_DEPENDENCIES, *options], env=env)
    # As on a real cluster, the streaming jar travels with each job and is not on the classpath.
    streaming = next(jars.libraries.glob("hadoop-streaming-*.jar"))
    streaming.rename(jars.folder / streaming.name)


def _compile_agent(jars: HadoopJars, javac: Path) -> None:
    classes = jars.folder / "agent-classes"
    run([javac, "-proc:none", "-cp", jars.classpath, "-d", classes, _AGENT_SOURCE])
    with zipfile.ZipFile(jars.loopback_agent, "w") as archive:
        archive.writestr("META-INF/MANIFEST.MF", _AGENT_MANIFEST)
        for compiled in classes.iterdir():
            archive.write(compiled, compiled.name)
