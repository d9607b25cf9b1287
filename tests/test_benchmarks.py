"""The benchmarks' harness. Nothing here is timed."""

import os
import select
import subprocess
import sys

from benchmarks import calibrate
from benchmarks.harness import isolated, start_clock
from spincount.runtime import speeds


def leave_a_worker(pipe):
    with open(pipe, "w") as held:
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], stdin=held)
    start_clock(0.01)
    select.select([], [], [])


def test_a_capped_tool_takes_its_workers_with_it(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as watched:
        assert isolated(f"{__name__}:leave_a_worker", pipe=str(pipe)) == {"status": "time cap"}
        # The pipe becomes readable, at its end, only once the worker is gone.
        assert select.select([watched], [], [], 20)[0]


def test_every_nominal_speed_has_a_probe():
    assert set(calibrate.PROBES) == set(filter(str.isupper, vars(speeds)))
