"""The entry point: turns every failure into one line and an exit status."""

import _thread
import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

BAD_INPUT, OUR_FAULT, INTERRUPTED = 2, 70, 130


def main() -> None:
    """Run the command line."""
    # The matrices are tiny: BLAS threads would only spin against the compiled kernels' own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the imports make many objects and few cycles
    atexit.register(gc.freeze)  # and searching them again at the exit would only delay it
    with _watching_ctrl_c() as pressed:
        try:
            from .app import build_app
            from .console import prepare_streams

            prepare_streams()
            build_app()(prog_name="rendezvous")
        except BaseException as error:
            # Compiled code and imports pass Ctrl-C on as errors of their own.
            if pressed or isinstance(error, KeyboardInterrupt):
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                print("Interrupted.", file=sys.stderr)
                sys.exit(INTERRUPTED)
            if not isinstance(error, Exception):
                raise
            sys.exit(_report(error))


def _report(error: Exception) -> int:
    """Say what went wrong, and return the exit status."""
    from orbits.errors import InputError

    from .console import print_error, print_text

    status = BAD_INPUT
    if isinstance(error, InputError):
        message = str(error)
    elif os.environ.get("RENDEZVOUS_DEBUG"):
        raise error
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.filename or 'cannot read or write'}: {error.strerror.lower()}"
    elif isinstance(error, MemoryError):
        message = "out of memory; give fewer objects or a shorter span"
    elif isinstance(error, ModuleNotFoundError):
        message = f"{error.name} is not installed. Run: pip install --upgrade safe-rendezvous"
    else:
        status, detail = OUR_FAULT, " ".join(str(error).split())[:300]
        message = (
            f"a fault in rendezvous itself ({type(error).__name__}: {detail}), so there is no "
            "result. To report it, run again with RENDEZVOUS_DEBUG=1"
        )
    with suppress(OSError):
        print_text("")  # Output that could not be written must not fail again at the exit.
    with suppress(OSError):
        print_error(message)
    return status


@contextmanager
def _watching_ctrl_c() -> Iterator[list[int]]:
    """Yields a list that grows at each Ctrl-C, which is never lost in a callback."""
    pressed: list[int] = []
    handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or handler is not signal.default_int_handler:
        yield pressed
        return

    def interrupt(number: int, _: object) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    def unraisable(lost: Any) -> None:
        if not pressed:
            hook(lost)
        elif lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unraisable
    try:
        yield pressed
    finally:
        if not pressed:
            signal.signal(signal.SIGINT, handler)
            sys.unraisablehook = hook
