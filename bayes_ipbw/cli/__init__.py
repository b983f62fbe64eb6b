"""The command line: options in, one public call, output out."""

import _thread
import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from bayes_ipbw.support.messages import InputError, printable

__all__ = ["main"]

FAULT, REFUSED, INTERRUPTED = 1, 2, 130
DEBUG = "BAYES_IPBW_DEBUG"


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    interrupts, again = Interrupts(), ""
    try:
        with interrupts if argv is None else nullcontext():
            from bayes_ipbw.cli.parser import build_parser

            options = vars(build_parser().parse_args(argv))
            again = " Run the same command to resume." * (options["command"] == "batch")
            return _run(options, own_process=argv is None)
    except (Exception, KeyboardInterrupt) as error:
        # Libraries turn an interrupt into errors of their own, as numpy does while it loads.
        if interrupts.seen or isinstance(error, KeyboardInterrupt):
            return _stop(f"interrupted.{again}", INTERRUPTED)
        if os.environ.get(DEBUG):
            raise
        return _explain(error, again)


def _run(options: dict[str, Any], own_process: bool) -> int:
    # A pool of BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if own_process:
        _tune_own_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    from bayes_ipbw.cli import commands

    return commands.run(options.pop("command"), options)


def _explain(error: Exception, again: str) -> int:
    """Say what stopped a command, and return its status."""
    if isinstance(error, InputError):
        return _stop(f"error: {error}", REFUSED)
    if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        cause = f"{error.strerror or error}{where}"
        return _stop(f"error: {cause}. What was finished is kept.{again}", REFUSED)
    if isinstance(error, MemoryError):
        advice = "Close other programs, bin the points, or lower --jobs."
        return _stop(f"error: out of memory. {advice}{again}", REFUSED)
    advice = f"Please report it, with what the same command prints under {DEBUG}=1."
    return _stop(f"error: a fault in bayes-ipbw itself, {error!r}. {advice}", FAULT)


def _tune_own_process() -> None:
    """Make a report quicker, in ways that a library may not impose on its caller."""
    # Figures are many small objects: search them for cycles seldom, and not at all on exit.
    gc.set_threshold(1_000_000, 1, 1)
    atexit.register(gc.freeze)
    # corner then skips the import of ArviZ, which plain arrays do not need.
    sys.modules.setdefault("corner.arviz_corner", None)  # type: ignore[arg-type]


def _stop(message: str, status: int) -> int:
    print(f"bayes-ipbw: {printable(message)}", file=sys.stderr)
    return status


class Interrupts:
    """Ctrl-C that always ends the program, wherever it strikes.

    It notes an interrupt, and raises it again if Python had to drop it. Once the block is left the
    program is ending anyway, and Ctrl-C is ignored.
    """

    seen = False

    def __enter__(self) -> None:
        self._report = sys.unraisablehook
        self._in_charge = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._in_charge:
            signal.signal(signal.SIGINT, self._interrupt)
            sys.unraisablehook = self._dropped

    def __exit__(self, *_: object) -> None:
        if self._in_charge:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    def _interrupt(self, *_: object) -> None:
        self.seen = True
        raise KeyboardInterrupt

    def _dropped(self, event: Any) -> None:
        """An exception in a destructor or a callback goes no further."""
        if isinstance(event.exc_value, KeyboardInterrupt):
            again = threading.Timer(0.05, _thread.interrupt_main)
            again.daemon = True
            again.start()
        elif not self.seen:
            self._report(event)
