"""What one count shares: its threads, its clock, its tally of work and its way to stop."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

from spincount.errors import OutOfReach
from spincount.runtime.jit import compile_clock

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# Pilots draw on this seed. Users' seeds are folded below it, so effort never depends on a draw.
PILOT_SEED = 2**62

_POLL_SECONDS = 0.05
_FASTEST_MACHINE = 3  # a machine may beat the methods' nominal speeds by this factor


def derived_seed(seed: int, purpose: str) -> int:
    """Return a seed whose streams are independent of this one's, and of other purposes'."""
    words = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return int(words[0]) % PILOT_SEED


class Run:
    """A run puts kernels on threads, while the calling thread watches the clock and Ctrl-C."""

    def __init__(
        self,
        seed: int = 0,
        threads: int = 1,
        timeout: float = math.inf,
        max_work: float = math.inf,
        progress: Callable[[str, float], None] | None = None,
    ) -> None:
        self.seed = self._first_seed = seed % PILOT_SEED
        self.threads = threads
        self.timeout = timeout
        self.max_work = max_work
        self.work = self.pilot_work = 0  # the second is the part of the first that pilots did
        self.share = 1.0  # of the time-out, that the question in hand may be forecast to take
        self.prefix = ""  # of each stage, as the progress bar shows it
        self.stop = np.zeros(1, np.uint8)
        self._progress = progress
        self._deadline = math.inf
        self._alarms: dict[Callable[[], None], tuple[float, threading.Thread]] = {}
        self._stage: tuple[str, Callable[[], float]] = ("starting", lambda: 0.0)
        self._began = time.perf_counter() - compile_clock.seconds()
        self._pool = ThreadPoolExecutor(threads)
        self._scratch = threading.local()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)

    def renew_streams(self) -> None:
        """Make all later draws independent of all earlier ones, by a new seed made from the old."""
        self.seed = derived_seed(self.seed, "again")

    def done_of(self, stage: str) -> float:
        """Return the share of this stage that has been reported as done, or 0 in another stage."""
        return self._stage[1]() if self._stage[0] == stage else 0.0

    def seconds(self) -> float:
        """Return the seconds since the start, less those spent compiling or loading kernels."""
        return max(0.0, time.perf_counter() - compile_clock.seconds() - self._began)

    def affordable_seconds(self) -> float:
        """Return the nominal time past which a job surely misses the time-out."""
        return self.share * self.timeout * _FASTEST_MACHINE

    def report(self, stage: str, done: float) -> None:
        """Tell the progress bar what share of this stage is done, and look at the clock."""
        self.watch(stage, lambda: done)
        self.check()

    def watch(self, stage: str, done: Callable[[], float]) -> None:
        """Have the progress bar ask `done` how far a long kernel has come."""
        self._stage = (stage, done)

    def check(self) -> None:
        """Show the progress, and give up if the time-out has passed."""
        if self._progress:
            self._progress(self.prefix + self._stage[0], self._stage[1]())
        for job, (seconds, thread) in self._alarms.copy().items():
            if thread is threading.current_thread() and self.seconds() > seconds:
                del self._alarms[job]
                job()
        if self.seconds() > min(self.timeout, self._deadline):
            raise OutOfReach(f"the time-out of {self.timeout:g} s passed", "timeout")

    @property
    def work_left(self) -> float:
        """Return the work that may still be done under the cap."""
        return self.max_work - self.work

    def pass_cap(self) -> None:
        """Give up, after a kernel has stopped at the cap. The tally is the same for any threads."""
        self.work = max(self.work, int(self.max_work) + 1)
        self.expect(0)

    def spend(self, work: float) -> None:
        """Add work that has been done, and give up if it has passed the cap."""
        self.work += int(work)
        self.expect(0)

    @contextlib.contextmanager
    def piloting(self) -> Iterator[None]:
        """Count the work of this block as that of pilots."""
        work, pilot_work = self.work, self.pilot_work
        try:
            yield
        finally:
            self.pilot_work = pilot_work + self.work - work

    def spend_ahead(self, work: float) -> None:
        """Spend work that is about to be done, unless it would pass the cap."""
        self.expect(work)
        self.spend(work)

    def expect(self, work: float) -> None:
        """Give up if this much more work would pass the cap."""
        if work > self.work_left:
            raise OutOfReach(
                f"it needs more than the cap of {self.max_work:g} units of work", "work"
            )

    def beside(self) -> Run:
        """Return a run on the same clock, with threads, streams and a tally of its own."""
        seed = derived_seed(self._first_seed, "beside")
        other = Run(seed, self.threads, self.timeout, self.max_work, self._progress)
        other._began = self._began
        return other

    @contextlib.contextmanager
    def until(self, seconds: float, work: float = math.inf) -> Iterator[None]:
        """End this block in silence at this time on the clock, after this work, or at a limit."""
        before = self._deadline, self.max_work
        self._deadline = min(self._deadline, seconds)
        self.max_work = min(self.max_work, self.work + work)
        try:
            with contextlib.suppress(OutOfReach, MemoryError):
                yield
        finally:
            self._deadline, self.max_work = before

    @contextlib.contextmanager
    def alarm(self, seconds: float, job: Callable[[], None]) -> Iterator[None]:
        """Interrupt this block once for the job, if it is still running at this time."""
        self._alarms[job] = seconds, threading.current_thread()
        try:
            yield
        finally:
            self._alarms.pop(job, None)

    def scratch(self, create: Callable[[], Answer]) -> Answer:
        """Return this thread's own result of `create`, kept until a task is stopped half-way."""
        made: dict[Any, Any] = self._scratch.__dict__
        if create not in made:
            made[create] = create()
        return made[create]

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> list[Answer]:
        """Apply `function` to every task on the threads. Kernels poll `stop` to end early."""
        self.check()  # or a run of short tasks would never look at the clock
        queue = list(tasks)
        answers: list[Any] = [None] * len(queue)
        unclaimed = iter(range(len(queue)))
        stop = self.stop

        def work() -> None:
            for index in unclaimed:
                if stop[0]:
                    return
                answers[index] = function(queue[index])

        workers = [self._pool.submit(work) for _ in range(min(self.threads, len(queue)))]
        try:
            while True:
                done, running = wait(workers, _POLL_SECONDS, FIRST_EXCEPTION)
                for worker in done:
                    worker.result()
                if not running:
                    return answers
                self.check()
        except BaseException as error:
            stop[0] = 1
            wait(workers, 1 if isinstance(error, KeyboardInterrupt) else None)
            self.stop, self._scratch = np.zeros(1, np.uint8), threading.local()
            raise

    def ahead(self, jobs: list[Callable[[], Any]]) -> Callable[[], None]:
        """Do these jobs in turn while a thread is spare. A job that fails ends the rest in silence.

        Returns a function that drops those which are left, and waits for the one in hand.
        """
        is_busy, is_over = threading.Lock(), threading.Event()

        def do(number: int) -> None:
            with is_busy:
                if number < len(jobs) and not is_over.is_set():
                    jobs[number]()
                    self._pool.submit(do, number + 1)  # behind whatever has come meanwhile

        def end() -> None:
            is_over.set()
            with is_busy:
                pass

        if self.threads > 1:
            self._pool.submit(do, 0)
        return end

    def call(self, function: Callable[[], Answer]) -> Answer:
        """Return the function's result from a thread, while this one watches the clock."""
        return self.map(lambda _: function(), [None])[0]

    def slices(self, size: int) -> list[slice]:
        """Cut range(size) into enough pieces to keep the threads evenly busy."""
        pieces = 1 if self.threads == 1 else self.threads * min(16, 2 + size // 1024)
        step = max(1, -(-size // pieces))
        return [slice(first, first + step) for first in range(0, size, step)]
