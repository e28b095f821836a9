"""The `onspec` command: one thin module a command, and the exit statuses.

Little is imported here, since Ctrl-C prints a traceback until `main` has begun.
"""

import errno
import sys
from collections.abc import Callable, Sequence

from onspec._characters import printable
from onspec.cli.process import Process
from onspec.errors import OnspecError

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 70, 130, 141
_BY_SIGNAL = 128
_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EMFILE, errno.ENFILE, errno.ENOMEM)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Without `arguments`, it takes charge of the process."""
    if arguments is not None:
        return _status_of(arguments, lambda: False)
    process = Process()
    try:
        process.set_up()
        status = _status_of(sys.argv[1:], lambda: bool(process.signal))
        failure = None if process.signal else process.finish()
    except KeyboardInterrupt:
        status, failure = INTERRUPTED, None
    if process.signal:
        process.drop_output()
        return _BY_SIGNAL + process.signal
    if failure is None or status == INTERNAL_ERROR:
        return status
    if isinstance(failure, BrokenPipeError):
        return BROKEN_PIPE
    return _refuse(f"Standard output cannot be written ({failure.strerror}).")


def _status_of(arguments: Sequence[str], was_stopped: Callable[[], bool]) -> int:
    try:
        from onspec.cli.app import run

        return run(arguments)
    except BaseException as error:  # a panic in Polars is no Exception, and Python would end with 1
        # A library that is interrupted, above all while it is imported, may raise anything.
        return INTERRUPTED if was_stopped() or isinstance(error, KeyboardInterrupt) else _report(error)


def _report(error: BaseException) -> int:
    import traceback

    if isinstance(error, BrokenPipeError):
        return BROKEN_PIPE
    if isinstance(error, OnspecError):
        return _refuse(str(error))
    if isinstance(error, MemoryError):
        return _refuse("The machine has too little memory for this work.")
    if isinstance(error, OSError) and error.errno in (*_EXHAUSTED, errno.ENAMETOOLONG):
        return _refuse(f"{error.filename or 'The machine cannot go on'}: {error.strerror}.")
    traceback.print_exception(error)
    print("This is a fault in onspec, not in your input.", file=sys.stderr)
    return INTERNAL_ERROR


def _refuse(message: str) -> int:
    print(printable(message, keep="\n"), file=sys.stderr)
    return BAD_INPUT
