"""Worker processes that leave signals to their coordinator, and do not outlive it."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGHUP") if hasattr(signal, name)]
_PR_SET_PDEATHSIG = 1  # from Linux's <sys/prctl.h>


def local_pool(workers: int) -> Any:
    # Unlike the standard library's pools, loky needs no main guard in a user's script and inherits no locks.
    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # A worker keeps what it has built of a large model, which loky would take for a leak, and restart it.
    settings = threads | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    return ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=settings)


def _serve(coordinator: int) -> None:
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)

    if sys.platform == "linux":
        # Pyomo makes a lock on import. Any other start method would report it as leaked when a worker is killed.
        multiprocessing.set_start_method("fork", force=True)
        # The thread cannot run while a solver holds the interpreter's lock, but the kernel can.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    threading.Thread(target=_end_with, args=(coordinator,), daemon=True).start()


def _end_with(coordinator: int) -> None:
    """Not by `os.getppid`, which never changes on Windows, and which Wine lacks."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(coordinator)
        # One that was killed keeps its number until its own parent has noticed.
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
