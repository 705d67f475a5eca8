import threading

import numpy as np
import pytest

from vcmd.job import Job

PATIENCE = 20
"""Seconds after which a wait that should end at once is given up."""


@pytest.fixture
def job(request):
    before = set(threading.enumerate())
    job = Job(np.zeros((1, 32, 32), np.uint8), 0, range(1), getattr(request, "param", 2), 2**30)
    yield job
    job.close()
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("job", [1, 2, 5], indirect=True)
def test_results_keep_their_order_and_use_no_more_threads_than_given(job):
    used, reports = set(), []
    job.progress = lambda _, done: reports.append((threading.current_thread(), done))

    def square(number):
        used.add(threading.current_thread())
        return np.full(20_000, number).prod(where=np.arange(20_000) < 2)

    with job.meanwhile(lambda: job.map(square, job.map(square, range(30), 0.25), 0.25)) as others:
        assert job.map(square, range(200), 0.5) == [number**2 for number in range(200)]
        assert others() == [number**4 for number in range(30)]
    job.advance(0)
    assert len(used) <= job.threads
    assert {thread for thread, _ in reports} == {threading.current_thread()}
    assert reports[-1][1] == pytest.approx(1)


def test_an_idle_thread_takes_up_the_other_work(job):
    done = threading.Event()
    with job.meanwhile(lambda: job.together(done.set)) as others:
        assert job.together(lambda: done.wait(PATIENCE)) == [True]
        others()


@pytest.mark.parametrize("job", [1, 2], indirect=True)
def test_an_error_in_the_other_work_reaches_the_caller(job):
    with pytest.raises(ZeroDivisionError), job.meanwhile(lambda: job.map(lambda n: 1 / n, (1, 0, 2))) as others:
        others()
    assert job.map(abs, [-1]) == [1]


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_an_error_ends_the_other_work(job, error):
    def endless():
        while True:
            job.map(abs, range(10))

    def fail():
        raise error

    before = set(threading.enumerate())
    with pytest.raises(error), job.meanwhile(endless):
        job.together(fail)
    assert set(threading.enumerate()) <= before
