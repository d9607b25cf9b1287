"""Warm processes for small jobs, so that a job costs a fork and not a start of Python.

Each job is still a job of Snakemake's, with a core and a process of its own. A worker loads the
kernels once, forks for each job, and ends when its input closes.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from typing import Any

_idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()


def run_in_worker(kind: str, job: Any) -> None:
    """Do this kind of job in an idle worker, or in a new one, and raise if it fails."""
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        words = [sys.executable, "-P", "-m", __name__]
        worker = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert worker.stdin and worker.stdout
    worker.stdin.write(pickle.dumps((kind, job)))
    worker.stdin.flush()
    if worker.stdout.read(1) != b"0":
        worker.stdin.close()
        raise OSError(f"the job failed; see {job.log[0]}")
    _idle.put(worker)


def _serve() -> None:
    from spincount.sweep.running import job as jobs
    from spincount.sweep.running.measure import compile_kernels

    requests, replies = open(0, "rb"), open(os.dup(1), "wb", buffering=0)  # noqa: SIM115
    loaded: set[str] = set()
    os.dup2(2, 1)  # so that nothing a job prints is taken for a reply
    while requests.peek(1):
        kind, job = pickle.load(requests)
        for group in set(getattr(job, "kernels", ())) - loaded:
            compile_kernels(group)
            loaded.add(group)
            for thread in set(threading.enumerate()) - {threading.current_thread()}:
                thread.join(1)  # a fork keeps no other thread, and would keep its locks
        try:
            with jobs.logged(job.log[0]):
                jobs.JOBS[kind](job)
        except Exception:
            traceback.print_exc()
            return
        replies.write(b"0")


if __name__ == "__main__":
    try:
        _serve()
    except KeyboardInterrupt:
        sys.exit(130)
