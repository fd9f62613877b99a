"""Threads leave the process as they found it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401 (so that its BLAS is counted too)
from threadpoolctl import threadpool_info, threadpool_limits

from fem.threads import limit_threads, one_blas_thread, run_in_background
from metrology.base.notices import notify, withhold_notices
from metrology.base.progress import check_cancelled, send_progress_to


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_gets_its_threads_back_after_overlapping_calls():
    entered, may_leave = threading.Event(), threading.Event()

    def second_call():
        with one_blas_thread():
            entered.set()
            may_leave.wait(30)
            return blas_threads()

    with threadpool_limits(3, "blas"), ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            second = pool.submit(second_call)
            entered.wait(30)
        may_leave.set()
        assert second.result() == {1}
        assert blas_threads() == {3}


def test_work_on_another_thread_sends_its_notices_and_no_progress():
    def work():
        check_cancelled()
        notify("reading", "from afar")
        return threading.get_ident()

    told = []
    with (
        withhold_notices() as notices,
        send_progress_to(lambda *step: told.append(step)),
        limit_threads(2),
        run_in_background(work) as result,
    ):
        assert result() != threading.get_ident()
    assert (notices, told) == ([("reading", "from afar")], [])
