"""Real mrjob, on its inline and local runners. tests/cluster has real Hadoop Streaming."""

import io
import json
import pickle
import signal
import sys
import time
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import colsel
from colsel.blocks.passes import blockwise
from colsel_jobs.envelope import Envelope
from colsel_jobs.hadoop import protocol
from colsel_jobs.hadoop.engine import HadoopEngine
from colsel_jobs.hadoop.plan import Phase, Plan
from colsel_jobs.tasks import Chain
from tests.conftest import COLSEL, DEMO, ROOT, old_python
from tests.jobs.interrupting import assert_clean_interruption, running

INLINE = {"engine": "hadoop", "runner": "inline"}


# The local runner starts a Python for each task.
@pytest.mark.parametrize(("runner", "axis", "partitions"), [("inline", "columns", 5), ("local", "rows", 2)])
@pytest.mark.slow
def test_two_pass_gives_the_local_picks(runner, axis, partitions):
    options = {
        "axis": axis,
        "method": "two-pass",
        "partitions": partitions,
        "seed": 3,
        "standardize": axis == "columns",
    }
    local = colsel.select(DEMO, 6, **options)
    picked = colsel.select(
        DEMO, 6, engine="hadoop", runner=runner, mrjob_conf=ROOT / "conf/mrjob.conf", **options
    )
    assert (picked.indices, picked.names, picked.passes) == (local.indices, local.names, local.passes)


def test_the_merge_tree_is_the_local_one(rng):
    matrix, options = rng.standard_normal((140, 9)), {"axis": "rows", "method": "two-pass", "partitions": 70}
    assert (
        colsel.select(matrix, 4, **options, **INLINE).indices == colsel.select(matrix, 4, **options).indices
    )


def test_evaluate_and_project(rng):
    matrix = rng.standard_normal((30, 8))
    on_hadoop = colsel.evaluate(matrix, [1, 4], axis="rows", **INLINE)
    assert on_hadoop.error == pytest.approx(colsel.evaluate(matrix, [1, 4], axis="rows").error)
    assert_allclose(colsel.project(matrix, 5, **INLINE), colsel.project(matrix, 5), atol=1e-12)


def test_greedy_on_rows_is_refused_before_any_job():
    with pytest.raises(colsel.InputError, match=r"On Hadoop, greedy .*search.* or .*two-pass.*engine"):
        colsel.select("not even looked for", 3, axis="rows", **INLINE)


def test_bad_input_comes_back_through_a_shuffle(rng):
    matrix = rng.random((20, 6))
    matrix[17, 2] = np.inf
    with pytest.raises(colsel.InputError, match="row 17, column 2: inf"):
        colsel.select(matrix, 2, method="two-pass", **INLINE)


def test_a_failed_task_gives_its_own_message():
    with (
        HadoopEngine("local") as engine,
        pytest.raises(colsel.EngineError, match=r"invalid literal .* 'seven'"),
    ):
        engine.distribute([["1"], ["seven"]]).run(blockwise("Adding", int))


def test_a_slow_task_keeps_reporting(tmp_path, monkeypatch):
    from colsel_jobs.hadoop import job

    monkeypatch.setattr(job, "_HEARTBEAT_SECONDS", 0.01)
    monkeypatch.chdir(tmp_path)
    plan = Plan("Dozing", [Phase(Chain((partial(map, time.sleep),)), 1, 2)])
    (tmp_path / protocol.PLAN_FILE).write_bytes(
        pickle.dumps(None) + pickle.dumps(Envelope(pickle.dumps(plan)))
    )
    mapper = job.PassJob(["--mapper", "--groups", "1"])
    mapper.sandbox(stdin=io.BytesIO(protocol.ManifestProtocol().write(0, [0.5]) + b"\n")).run_mapper()
    reported = mapper.stderr.getvalue()
    assert reported.count(b"reporter:status:Dozing, part 0") > 1
    assert b"reporter:counter:colsel,blocks read,1" in reported


def test_lines_are_safe_and_sort_into_order(rng, monkeypatch):
    monkeypatch.setattr(protocol, "_PART_BYTES", 7)
    items, coder = [b"\n\t\r" * 9, "é", list(range(50))], protocol.BlockProtocol()
    lines = [
        coder.write(3, part)
        for source, item in zip((2, 10, 100), items, strict=True)
        for part in protocol.split_item(source, 0, item)
    ]
    assert all(line.isascii() and line.count(b"\t") == 2 and len(line.split()) == 3 for line in lines)
    rng.shuffle(lines)
    assert list(protocol.join_items(coder.read(line)[1] for line in sorted(lines))) == items


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_an_interrupted_job_leaves_nothing(tmp_path):
    command = [*COLSEL, "select", DEMO, "-k", 3, "--engine", "hadoop", "--runner", "local"]
    assert_clean_interruption(command, tmp_path, running("--mapper"), signal.SIGTERM)


def test_a_node_of_another_python_names_both_sides(tmp_path):
    (tmp_path / "mrjob.conf").write_text(json.dumps({"runners": {"local": {"python_bin": [old_python()]}}}))
    with pytest.raises(
        colsel.EngineError, match=r"Python 3\.(9|10).* too old.*the driver runs Python 3\.1[1-9]"
    ):
        colsel.select(np.eye(3), 1, engine="hadoop", runner="local", mrjob_conf=tmp_path / "mrjob.conf")


def test_a_cluster_gets_mappers_by_the_size_of_its_input(tmp_path):
    (tmp_path / "mrjob.conf").write_text(json.dumps({"runners": {"hadoop": {"hadoop_bin": "hadoop"}}}))
    with HadoopEngine("hadoop", tmp_path / "mrjob.conf") as engine:
        assert [engine.tasks_for(entries) for entries in (10**4, 10**8, 10**11)] == [4, 50, 1562]
