"""Ctrl-C and the time-out stop every stage."""

import os
import signal
import subprocess
import sys

import pytest

# Each says when its long stage begins. `spin` stands for any compiled code that never returns.
STAGES = {
    "the command line": """
import numba
from spincount import cli

@numba.njit("void(int64)", nogil=True)
def spin(x):
    while x:
        x = x * 3 % 7

cli.run = lambda: print(flush=True) or spin(1)
cli.main()
""",
    "building a graph in Python": """
import sys
import spincount as sc
from spincount.families import discs

sc.family("discs:10")
pack = discs._pack
discs._pack = lambda *arguments: print(flush=True) or pack(*arguments)
try:
    sc.family("discs:20000000,ratio=0.05")
except KeyboardInterrupt:
    sys.exit(130)
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_ctrl_c_stops_compiled_code(stage):
    with subprocess.Popen(
        [sys.executable, "-c", STAGES[stage]],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.2)
            os.kill(child.pid, signal.SIGINT)
            assert child.wait(20) == 130  # neither stage would end for minutes
        finally:
            child.kill()
