"""The command line. Heavy modules are imported only by the command that needs them."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Sequence

from spincount.cli.arguments import parse_arguments
from spincount.errors import InputError, InputNote, InternalError
from spincount.runtime.words import printable

BAD_INPUT, OUT_OF_REACH, BUG, INTERRUPTED = 2, 3, 70, 130
_MODULES = dict.fromkeys(("marginals", "averages", "sample"), "tables")


def tell(message: object) -> None:
    print("spincount:", *map(printable, str(message).splitlines()), file=sys.stderr)


def run(argv: Sequence[str] | None = None) -> int:
    """Carry out one command and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputNote)
        warnings.showwarning = lambda message, *_, **__: tell(f"note: {message}")
        try:
            arguments = parse_arguments(argv)
            module = _MODULES.get(arguments.command, arguments.command)
            return int(importlib.import_module(f"spincount.cli.{module}").run(arguments))
        except InputError as error:
            tell(error)
        except InternalError as error:
            tell(error)
            return BUG
        except MemoryError:
            tell("the input does not fit in this machine's memory; use a smaller one")
    return BAD_INPUT


def _exit_on_ctrl_c() -> None:
    """A thread does it, since a handler would wait for compiled code on the main thread to end.

    An exception could be lost inside the compiler, and there is nothing to save.
    """
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    signal.set_wakeup_fd(wakeup.detach(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, lambda *_: None)

    def watch() -> None:
        while signals.recv(1)[0] != signal.SIGINT:
            pass
        os.write(2, b"\nspincount: interrupted\n")
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _exit_on_ctrl_c()
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(100_000)  # loading Numba makes many objects and no garbage
    status = run()
    gc.freeze()
    sys.exit(status)
