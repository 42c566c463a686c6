import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401  (which loads a BLAS)
from threadpoolctl import ThreadpoolController

from bayesmort.inference.blas import one_blas_thread


def test_the_limit_is_lifted_when_the_first_thread_in_is_not_the_last_out():
    blas = ThreadpoolController().select(user_api="blas")
    first_in, second_in = threading.Event(), threading.Event()

    def threads():
        return {library["num_threads"] for library in blas.info()}

    def first():
        with one_blas_thread():
            first_in.set()
            second_in.wait(60)

    def second(other):
        first_in.wait(60)
        with one_blas_thread():
            second_in.set()
            other.result()
            return threads()

    with ThreadPoolExecutor(1) as pool:  # whose thread ends, and so gives up its hold on OpenBLAS
        limit = pool.submit(blas.limit, limits=2).result()
    try:
        with ThreadPoolExecutor(2) as pool:
            assert pool.submit(second, pool.submit(first)).result() == {1}
        assert threads() == {2}
    finally:
        limit.__exit__(None, None, None)
