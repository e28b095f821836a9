"""The process of a command: its signals, and its standard streams, which may fail."""

import _thread
import atexit
import errno
import gc
import io
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from onspec._streams import discard

_CLEANING_UP = 2.0  # how long after one signal another is ignored (s)


class _Stream:
    """Notes a failed write instead of raising, so that the command still writes its files."""

    def __init__(self, stream: TextIO | None) -> None:
        self.failure: OSError | None = None
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def discard(self) -> None:
        """Or Python would try what is buffered again as it ends, and then give status 120."""
        discard(self._stream)

    def _attempt(self, action: Callable[..., object], *text: str) -> None:
        try:
            action(*text)
        except OSError as error:
            is_closed_pipe = sys.platform == "win32" and error.errno == errno.EINVAL
            self.failure = self.failure or (BrokenPipeError() if is_closed_pipe else error)
            self.discard()


class Process:
    """Any request to end raises KeyboardInterrupt, so that all of them clean up alike."""

    def __init__(self) -> None:
        self.signal = 0  # the one that asked
        self._deaf_until = 0.0
        self._out, self._err = _Stream(sys.stdout), _Stream(sys.stderr)

    def set_up(self) -> None:
        sys.unraisablehook = self._on_unraisable
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)
        # Collecting garbage during imports and at exit would take a third of a short command's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        sys.stdout, sys.stderr = self._out, self._err
        if self._err.isatty():
            import logging

            notices = logging.getLogger("onspec")
            notices.setLevel(logging.INFO)
            notices.addHandler(logging.StreamHandler())

    def finish(self) -> OSError | None:
        """Why standard output did not get all that was printed, if it did not."""
        self._out.flush()
        return self._out.failure

    def drop_output(self) -> None:
        """A reader that has stalled must not put off the end."""
        self._out.discard()

    def _on_signal(self, number: int, _frame: object) -> None:
        if time.monotonic() >= self._deaf_until:
            self.signal, self._deaf_until = number, time.monotonic() + _CLEANING_UP
            raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: Any) -> None:
        """Python drops what is raised in a destructor or a callback, and the compiler runs many of those."""
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            with suppress(RuntimeError):  # the interpreter is ending anyway
                _thread.start_new_thread(self._signal_again, ())
        elif not self.signal:
            sys.__unraisablehook__(unraisable)

    def _signal_again(self) -> None:
        time.sleep(0.01)
        self._deaf_until = 0.0
        _thread.interrupt_main(signal.Signals(self.signal or signal.SIGINT))
