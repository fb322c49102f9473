"""A function that can pause in the middle of a compiled kernel.

It has a thread for its stack, but runs only while its caller waits, so nothing is concurrent.
"""

import threading
from collections.abc import Callable


class CancelledError(BaseException):
    """Raised inside a paused function, to unwind it."""


class Pausable:
    def __init__(self) -> None:
        self._go, self._back = threading.Lock(), threading.Lock()
        self._go.acquire()
        self._back.acquire()
        self._is_cancelled = self.is_paused = False
        self._error: BaseException | None = None

    def start(self, function: Callable[[], None]) -> None:
        """Return when the function pauses or ends, and raise what it raises. So does `resume`."""
        threading.Thread(target=self._run, args=(function,), name="ccocoa", daemon=True).start()
        self._wait()

    def resume(self) -> None:
        if self.is_paused:
            self.is_paused = False
            self._go.release()
            self._wait()

    def cancel(self) -> None:
        self._is_cancelled = True
        self.resume()

    def pause(self) -> None:
        """For the function alone."""
        if not self._is_cancelled:
            self.is_paused = True
            self._back.release()
            self._go.acquire()
        if self._is_cancelled:
            raise CancelledError

    def _run(self, function: Callable[[], None]) -> None:
        try:
            function()
        except CancelledError:
            pass
        except BaseException as error:
            self._error = error
        self._back.release()

    def _wait(self) -> None:
        try:
            self._back.acquire()
        except BaseException:  # Ctrl-C: the function unwinds by itself at its next pause
            self._is_cancelled = True
            raise
        if self._error is not None:
            error, self._error = self._error, None
            raise error
