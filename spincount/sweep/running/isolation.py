"""Runs a job's work in a child process, so that the job outlives any failure of it.

On a cluster, Snakemake deletes the outputs of a whole group when one of its jobs fails.
"""

import os
import signal
import sys
import traceback
from collections.abc import Callable

from spincount.errors import InputError


def _attempt(work: Callable[[], None], fail: Callable[[str], None]) -> None:
    try:
        work()
    except InputError as error:
        fail(str(error))
    except Exception as error:
        traceback.print_exc()
        fail(f"{type(error).__name__}: {error}")


def isolated(work: Callable[[], None], fail: Callable[[str], None]) -> None:
    """Do `work`. If it raises or its process is killed, call `fail` with the reason."""
    if not hasattr(os, "fork"):
        return _attempt(work, fail)
    sys.stderr.flush()
    if (child := os.fork()) == 0:
        status = 1
        try:
            _attempt(work, fail)
            sys.stderr.flush()
            status = 0
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status > 0 or -status in (signal.SIGINT, signal.SIGTERM):
        sys.exit(1)  # the run was stopped, or nothing can be written
    if status:
        hint = ", as happens when memory runs out" * (-status == signal.SIGKILL)
        fail(f"its process was ended by {signal.Signals(-status).name}{hint}")
