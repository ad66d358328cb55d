from threadpoolctl import threadpool_info, threadpool_limits

from reserving_pipeline.features.kernels import serial_algebra


def algebra_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_algebra_stays_serial_until_the_last_user_leaves():
    with serial_algebra():
        assert algebra_threads() == {1}
    with threadpool_limits(2, user_api="blas"):
        before, first, second = algebra_threads(), serial_algebra(), serial_algebra()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert algebra_threads() == {1}
        second.__exit__(None, None, None)
        assert algebra_threads() == before
