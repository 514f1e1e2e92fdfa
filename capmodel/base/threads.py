"""Our threads and those of other libraries: how many run, and what a fork does to them."""

import collections
import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_STARTED_AS = os.getpid()
_THREAD_SETTINGS = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"
# Whether this thread is one of several on a job already.
_SHARING = contextvars.ContextVar("sharing", default=False)


def in_a_child_process() -> bool:
    """Whether a pool of threads may have been inherited without its threads."""
    workers = sys.modules.get("multiprocessing")
    return os.getpid() != _STARTED_AS or bool(workers and workers.parent_process())


class Lock:
    """A lock that is free in a forked child, where the thread that held it does not exist."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    # A user's limit binds every BLAS. One that is built with no threads, as SCS's is, is no limit.
    pools = _thread_pools().lib_controllers
    threaded = (pool for pool in pools if getattr(pool, "threading_layer", None) != "disabled")
    return max(filter(None, (pool.num_threads for pool in threaded)), default=sys.maxsize)


class _OneBlasThread:
    """A context in which BLAS uses one thread. The last solve to leave restores the old count."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before = _blas_threads()
                self._limit = _thread_pools().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()

    def users_count(self) -> int:
        """BLAS's threads as the user has set them, in the environment or with threadpoolctl."""
        with self._lock:
            return self._before if self._users else _blas_threads()


one_blas_thread = _OneBlasThread()


def thread_count() -> int:
    """How many threads the kernels may use: the least of all the limits that the user has set."""
    limits = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    for name in _THREAD_SETTINGS:
        if (text := os.environ.get(name, "").split(",")[0].strip()).isdecimal() and int(text):
            limits.append(int(text))
    # Asking Numba would start its own pool, unless the user has done that already.
    if getattr(numba := sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        limits.append(numba.get_num_threads())  # type: ignore[union-attr]
    return min(*limits, one_blas_thread.users_count())


def in_parallel(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """``function`` of each item. No thread outlives the call, so a fork finds none."""
    helpers = 0 if len(items) < 2 or _SHARING.get() else min(thread_count(), len(items)) - 1
    if not helpers:
        return [function(item) for item in items]
    values: list[Any] = [None] * len(items)
    waiting, errors = collections.deque(enumerate(items)), []

    def work() -> None:
        _SHARING.set(True)
        while True:
            try:
                position, item = waiting.popleft()
            except IndexError:
                return
            try:
                values[position] = function(item)
            except BaseException as error:
                waiting.clear()
                errors.append(error)

    threads = []
    try:
        # At the system's limit on threads, those that did start do all the work.
        with contextlib.suppress(RuntimeError):
            for _ in range(helpers):
                # The context carries NumPy's settings for warnings.
                thread = threading.Thread(target=contextvars.copy_context().run, args=(work,))
                thread.start()
                threads.append(thread)
        contextvars.copy_context().run(work)
    finally:
        waiting.clear()
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]
    return values
