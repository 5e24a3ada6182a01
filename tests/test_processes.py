"""The processes in which several workers decode, and the threads that share one frame."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from helpers import run, wait_until
from tbra.compute.processes import Processes
from tbra.compute.threads import portions, share, team, team_size, together


@pytest.fixture
def processes():
    made = Processes()
    made.prepare(2, os.getpid)
    return made


def test_each_thread_gets_its_own_answer_from_another_process(processes):
    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(processes.call, [partial(pow, n, 2) for n in range(50)])) == [n * n for n in range(50)]
    assert len({os.getpid(), *(processes.call(os.getpid) for _ in range(4))}) == 3


def test_an_exception_comes_back_and_printing_does_no_harm(processes):
    with pytest.raises(ValueError, match="seven"):
        processes.call(partial(int, "seven"))
    assert [processes.call(partial(print, "text", flush=True)) for _ in range(2)] == [None, None]


def test_a_process_that_is_killed_fails_one_call_and_is_replaced(processes):
    with pytest.raises(OSError, match="a worker's process has ended"):
        processes.call(partial(signal.raise_signal, signal.SIGKILL))
    assert len({processes.call(os.getpid) for _ in range(4)}) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_they_end_with_a_program_that_is_killed_and_do_not_run_its_script():
    Path("script.py").write_text(
        "import os\n"
        "from tbra.compute.processes import shared_processes\n"
        "shared_processes().prepare(1, os.getpid)\n"
        "print(shared_processes().call(os.getpid), flush=True)\n"
        "os.kill(os.getpid(), 9)\n"
    )
    done = run(sys.executable, "script.py", status=-9)
    assert done.stderr == ""
    command = Path(f"/proc/{int(done.stdout)}/cmdline")
    wait_until(lambda: not (command.exists() and command.read_bytes()))


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 17, 1000])
def test_portions_cover_their_range_and_shrink(threads, count):
    with team(threads):
        jobs = portions(count, 16)
    assert [index for job in jobs for index in job] == list(range(count))
    sizes = list(map(len, jobs))
    assert sizes == sorted(sizes, reverse=True) and min(sizes[:-1], default=16) >= 16
    assert (len(jobs) > 1) == (threads > 1 and count > 16)


def test_tasks_that_differ_run_together():
    meeting = threading.Barrier(2, timeout=60)
    with team(2):
        assert together(lambda: (meeting.wait(), "a")[1], lambda: (meeting.wait(), "b")[1]) == ["a", "b"]


def test_a_team_works_at_once_and_keeps_the_jobs_order():
    both = threading.Barrier(2, timeout=100)
    with team(2):
        assert share(lambda job: (both.wait(), 10 * job)[1], range(6)) == [0, 10, 20, 30, 40, 50]
        with pytest.raises(ZeroDivisionError):
            share(lambda job: 1 / job, [1, 0, 2])
    assert team_size() == 1
    assert share(lambda _: threading.get_ident(), range(3)) == [threading.get_ident()] * 3
