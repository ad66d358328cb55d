"""Cut-offs run side by side, and give what they would give in turn."""

import sys
import threading
from datetime import date

import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.orchestration import storage
from reserving_pipeline.orchestration.head_start import HeadStart
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline_tests.closes import assert_same_tables

AS_OF = date(2020, 12, 31)
PATIENCE = 60


def test_a_waiting_thread_takes_on_the_tasks_not_yet_begun():
    begun, helped = threading.Event(), threading.Event()

    def slow():
        begun.set()
        return helped.wait(PATIENCE)

    tasks = HeadStart(spare_threads=1)
    tasks.add("slow", slow)
    assert begun.wait(PATIENCE)
    tasks.add("next", helped.set)
    assert tasks.result("slow") is True
    tasks.close()


@pytest.mark.parametrize("spare_threads", [0, 2])
def test_each_task_runs_once_and_keeps_its_own_error(spare_threads):
    runs, interval = [], sys.getswitchinterval()
    tasks = HeadStart(spare_threads)
    for divisor in (0, 2, 4, 2):
        tasks.add(str(divisor), lambda divisor=divisor: runs.append(divisor) or 8 / divisor)
    assert (tasks.result("4"), tasks.result("2")) == (2, 4)
    with pytest.raises(ZeroDivisionError):
        tasks.result("0")
    tasks.close()
    assert sorted(runs) == [0, 2, 4]
    assert sys.getswitchinterval() == interval


@pytest.mark.slow
def test_a_close_is_the_same_on_one_thread_and_on_three(project, tmp_path, monkeypatch):
    settings = project.file.read_text()
    project.file.write_text(settings.replace("models = []", 'models = ["pattern_tree"]'))
    closes = []
    for threads in (1, 3):
        monkeypatch.setattr(storage, "available_threads", lambda threads=threads: threads)
        closes.append(run_close(load_project(project.file), AS_OF, tmp_path / str(threads)))
    assert_same_tables(*closes)


def test_a_run_that_fails_leaves_no_thread_working(project, tmp_path, monkeypatch):
    def broken(*_, **__):
        raise OSError("The disk has gone")

    monkeypatch.setattr(storage, "available_threads", lambda: 3)
    monkeypatch.setattr("reserving_pipeline.backtest.run.Predictor", broken)
    before = set(threading.enumerate())
    with pytest.raises(OSError, match="disk has gone"):
        run_close(project, AS_OF, tmp_path)
    assert not [each for each in set(threading.enumerate()) - before if not each.daemon]
