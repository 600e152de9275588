from contextlib import ExitStack

import scipy.linalg  # noqa: F401, since it brings a BLAS of its own
from threadpoolctl import threadpool_info, threadpool_limits

from wec_nodes.core.threads import one_blas_thread


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_users_threads_come_back_when_the_last_of_two_overlapping_runs_ends():
    with threadpool_limits(2), ExitStack() as first, ExitStack() as second:
        first.enter_context(one_blas_thread())
        second.enter_context(one_blas_thread())
        first.close()
        assert threads() == {1}
        second.close()
        assert threads() == {2}
