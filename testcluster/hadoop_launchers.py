"""The `hadoop`, `mapred`, `yarn` and `hdfs` commands, which Hadoop's jars come without."""

import shlex
from pathlib import Path

from .environment import JVM_OPTIONS
from .hadoop_jars import HadoopJars
from .state import State

_MAIN_CLASSES = {
    "hadoop": {"fs": "fs.FsShell", "jar": "util.RunJar", "job": "mapred.JobClient"},
    "mapred": {"job": "mapred.JobClient"},
    "yarn": {"application": "yarn.client.cli.ApplicationCLI", "node": "yarn.client.cli.NodeCLI"},
    "hdfs": {"dfs": "fs.FsShell", "dfsadmin": "hdfs.tools.DFSAdmin", "getconf": "hdfs.tools.GetConf"},
}

_SCRIPT = """\
#!/bin/sh
default_conf={conf}
classpath={libraries}":${{HADOOP_CONF_DIR:-$default_conf}}${{HADOOP_CLASSPATH:+:$HADOOP_CLASSPATH}}"
case "$1" in
  classpath) echo "$classpath"; exit ;;
  version) main=org.apache.hadoop.util.VersionInfo; shift ;;
{cases}
  *) echo "usage: {usage} ..." >&2; exit 1 ;;
esac
exec {java} $HADOOP_CLIENT_OPTS -cp "$classpath" "$main" "$@"
"""


def write_launchers(state: State, jars: HadoopJars, java_home: Path) -> None:
    folder = state.hadoop_home / "bin"
    folder.mkdir()
    java = [str(java_home / "bin" / "java"), *JVM_OPTIONS, "-Xmx512m", f"-Djava.io.tmpdir={state.tmp}"]
    for name, subcommands in _MAIN_CLASSES.items():
        # YARN's classes expect to see their own subcommand; the others do not.
        shift = "" if name == "yarn" else "; shift"
        cases = [f"  {word}) main=org.apache.hadoop.{main}{shift} ;;" for word, main in subcommands.items()]
        script = _SCRIPT.format(
            conf=shlex.quote(str(state.hadoop_conf)),
            libraries=shlex.quote(jars.classpath),
            cases="\n".join(cases),
            usage=f"{name} {'|'.join(['classpath', 'version', *subcommands])}",
            java=shlex.join(java),
        )
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
