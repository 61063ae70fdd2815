"""Leaving long work when a run must stop.

Our own long work comes to a `checkpoint` often, and what cannot is done by a process that can be killed. A plugin's
code may do neither, so a `Supervisor` runs it on a thread that holds nothing of the run, and can be given up.
"""

import ctypes
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from queue import Empty, SimpleQueue
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

POLL_SECONDS = 0.05
# How long a plugin's code gets to come to a checkpoint.
PATIENCE_SECONDS = 1.0
_ITEMS_TO_A_CHECKPOINT = 20_000

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)
_supervisor: ContextVar["Supervisor | None"] = ContextVar("supervisor", default=None)


@contextmanager
def stoppable(check: Callable[[], None]) -> Iterator[None]:
    """For work that loses nothing by being left. Inside, `checkpoint` calls `check`, which raises to stop it."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def checkpoint() -> None:
    if check := _check.get():
        check()


def must_stop() -> bool:
    """For a solver's callback, where an exception would pass for a failed solve."""
    try:
        checkpoint()
    except BaseException:
        return True
    return False


def with_checkpoints(items: Iterable[T]) -> Iterator[T]:
    """For a pass over a large graph."""
    for count, item in enumerate(items, 1):
        if not count % _ITEMS_TO_A_CHECKPOINT:
            checkpoint()
        yield item


def by_supervisor(function: Callable[P, T]) -> Callable[P, T]:
    """Mark what touches the store or the workers. Supervised code has it done by the thread that owns those."""

    @wraps(function)
    def asking(*args: P.args, **kwargs: P.kwargs) -> T:
        supervisor, work = _supervisor.get(), partial(function, *args, **kwargs)
        return supervisor.ask(work) if supervisor else work()

    return asking


class _GivenUp(BaseException):
    """Ends a thread that nobody waits for."""


class Supervisor:
    """Runs one piece of a plugin's code. If that outstays its patience, it is cut off, and `close` ends its thread."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check, self._is_cut_off = check, False
        self._requests: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread: threading.Thread | None = None

    def run(self, work: Callable[[], T]) -> T:
        def on_its_thread() -> None:
            _supervisor.set(self)
            with suppress(_GivenUp), stoppable(self._check_for_it):
                _settle(outcome, work)
                self._requests.put(None)

        outcome: Future[T] = Future()
        self._thread = threading.Thread(target=copy_context().run, args=(on_its_thread,), daemon=True)
        self._thread.start()
        try:
            while request := self._next_request():
                _settle(request[1], request[0])
        finally:
            self._is_cut_off = True
        return outcome.result()

    def _next_request(self) -> tuple[Callable[[], Any], Future[Any]] | None:
        last_fine = time.monotonic()
        while True:
            with suppress(Empty):
                return self._requests.get(timeout=POLL_SECONDS)
            try:
                self._check()
                last_fine = time.monotonic()
            except BaseException:
                if time.monotonic() - last_fine > PATIENCE_SECONDS:
                    raise

    def ask(self, work: Callable[[], T]) -> T:
        answer: Future[T] = Future()
        self._requests.put((work, answer))
        while not self._is_cut_off:
            with suppress(TimeoutError):
                answer.exception(1.0)
                break
        if self._is_cut_off:
            raise _GivenUp
        return answer.result()

    def _check_for_it(self) -> None:
        if self._is_cut_off:
            raise _GivenUp
        self._check()

    def close(self) -> None:
        """Python has no gentler way to end a loop that never asks. So this waits until the run has its result."""
        if self._thread and self._thread.ident:
            self._thread.join(POLL_SECONDS)
            if self._thread.is_alive():
                thread, stop = ctypes.c_ulong(self._thread.ident), ctypes.py_object(_GivenUp)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, stop)


def _settle(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
