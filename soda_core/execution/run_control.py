"""When a run must stop: on a signal, or at its time limit."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# One signal may arrive twice, from a wrapper and through the process group.
_INSISTENT_SECONDS = 1.0
# Past its time limit, a run has this long for what it cannot end without, such as reading its model.
GRACE_SECONDS = 2.0


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run. `result` is what it had by then, saved and resumable."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.exit_status = 130 if number == signal.SIGINT else 143
        self.result: Any = None


class OutOfTime(BaseException):
    """Ends a step at the deadline. Not an Exception, so that an algorithm's library does not swallow it."""


class RunControl:
    def __init__(self, seconds_before: float = 0.0) -> None:
        self._started = time.monotonic() - seconds_before
        self.deadline: float | None = None  # in working seconds
        self.signal: int | None = None
        self._signalled_at = 0.0

    @property
    def seconds(self) -> float:
        """Working time, across resumes."""
        return time.monotonic() - self._started

    def check(self) -> None:
        if self.signal is not None:
            raise Interrupted(self.signal)
        if self.deadline is not None and self.seconds >= self.deadline:
            raise OutOfTime

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """A signal only sets a flag: raised inside a solver, it would pass for a failed solve."""

        def note(number: int, _: object) -> None:
            if self.signal is None:
                self.signal, self._signalled_at = number, time.monotonic()
            elif number == signal.SIGINT and time.monotonic() - self._signalled_at > _INSISTENT_SECONDS:
                raise KeyboardInterrupt  # asked again; the store is whole at every instant

        in_main = threading.current_thread() is threading.main_thread()
        # `nohup` ignores SIGHUP so that the run goes on. A handler from outside Python cannot be put back.
        caught = [
            number
            for number in _SIGNALS
            if in_main
            and signal.getsignal(number) is not None
            and (number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN)
        ]
        before = {number: signal.signal(number, note) for number in caught}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
