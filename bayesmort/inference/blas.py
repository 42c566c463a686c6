"""Keep linear algebra on one thread while any fit is running."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class Shared:
    """A setting of the whole process: the first thread in makes it, and the last out undoes it."""

    def __init__(self, setting: Callable[[], AbstractContextManager]) -> None:
        self._setting, self._lock, self._held, self._users = (
            setting,
            threading.Lock(),
            ExitStack(),
            0,
        )

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._held.enter_context(self._setting())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._held.close()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Make rounding, and so the draws for a seed, independent of the number of cores."""
    with _process_limit(), threadpool_limits(1):  # some libraries keep a limit for each thread
        yield


@Shared
@contextmanager
def _process_limit() -> Iterator[None]:
    # Only the thread that set OpenBLAS's limit may lift it, and a fit's thread may end first.
    with ThreadPoolExecutor(1) as keeper:
        limit = keeper.submit(threadpool_limits, 1).result()
        try:
            yield
        finally:
            keeper.submit(limit.__exit__, None, None, None).result()
