"""The MRJob. It runs any pass: each task takes its phase from the plan that is shipped beside it."""

import pickle
import shlex
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

from colsel_jobs.hadoop.protocol import (
    PLAN_FILE,
    BlockProtocol,
    ManifestProtocol,
    Part,
    follow,
    join_items,
    split_item,
)

# mrjob imports two modules that Python 3.12 and 3.13 dropped. The client installs replacements; a
# cluster's nodes have none, and a task uses no more of them than this.
_STAND_INS: dict[str, dict[str, Any]] = {
    "pipes": {"pipes": SimpleNamespace(quote=shlex.quote)},
    "distutils": {
        "distutils": SimpleNamespace(),
        "distutils.spawn": SimpleNamespace(find_executable=shutil.which),
        "distutils.version": SimpleNamespace(LooseVersion=str),
    },
}
for _name, _modules in _STAND_INS.items():
    if {"--mapper", "--reducer"} & set(sys.argv) and find_spec(_name) is None:
        sys.modules.update(_modules)

from mrjob.job import MRJob  # noqa: E402
from mrjob.step import MRStep  # noqa: E402

_HEARTBEAT_SECONDS = 30.0
_MOST_REDUCERS = 64


class PassJob(MRJob):
    INPUT_PROTOCOL = ManifestProtocol
    INTERNAL_PROTOCOL = OUTPUT_PROTOCOL = BlockProtocol
    HADOOP_INPUT_FORMAT = "org.apache.hadoop.mapred.lib.NLineInputFormat"
    SORT_VALUES = True

    def configure_args(self) -> None:
        super().configure_args()
        self.add_passthru_arg("--groups", help="the number of groups that each step's reducers get")

    def steps(self) -> list[MRStep]:
        return [
            MRStep(
                **({"mapper": self.read_partition} if step == 0 else {}),
                reducer=self.reduce_group,
                jobconf={"mapreduce.job.reduces": min(int(groups), _MOST_REDUCERS)},
            )
            for step, groups in enumerate(self.options.groups.split(","))
        ]

    def read_partition(self, index: int, recipe: bytes) -> Iterator[tuple[int, Part]]:
        self.increment_counter("colsel", "partitions")
        return self._run_phase(0, index, self._counted("blocks read", follow(recipe)))

    def reduce_group(self, group: int, parts: Iterable[Part]) -> Iterator[tuple[int, Part]]:
        return self._run_phase(
            self.options.step_num + 1, group, self._counted("blocks received", join_items(parts))
        )

    @cached_property
    def _plan(self) -> Any:
        with open(PLAN_FILE, "rb") as file:
            self._failures = pickle.load(file)
            return pickle.load(file).open()

    def _run_phase(self, phase: int, source: int, items: Iterable[Any]) -> Iterator[tuple[int, Part]]:
        try:
            with self._reporting(f"{self._plan.label}, part {source}"):
                for order, (destination, item) in enumerate(self._plan.phases[phase].run(source, items)):
                    yield from ((destination, part) for part in split_item(source, order, item))
        except Exception as error:
            self._failures.report(error)
            raise

    def _counted(self, counter: str, items: Iterable[Any]) -> Iterator[Any]:
        for item in items:
            self.increment_counter("colsel", counter)
            yield item

    @contextmanager
    def _reporting(self, status: str) -> Iterator[None]:
        """Hadoop kills a task that stays silent, and one long product can be that."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(_HEARTBEAT_SECONDS):
                self.set_status(status)

        self.set_status(status)
        heart = threading.Thread(target=beat, daemon=True)
        heart.start()
        try:
            yield
        finally:
            done.set()
            heart.join()


if __name__ == "__main__":
    PassJob.run()
