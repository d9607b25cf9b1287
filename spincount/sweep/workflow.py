"""All that the Snakemake workflow uses of spincount. It is listed in docs/interface.md.

`spincount init` copies the workflow to users' folders, so these names keep working. Each job
imports only what it needs.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spincount.errors import InputError
from spincount.runtime.words import printable

if TYPE_CHECKING:
    from spincount.sweep.planning.plan import Plan


def plan_sweep(root: str | Path, overrides: Mapping[str, Any]) -> Plan:
    """Check the config of the workflow in `root`, and expand it. Bad input ends the process."""
    from spincount.sweep.planning.plan import Plan

    try:
        return Plan(Path(root), overrides)
    except InputError as error:
        print(f"spincount: {printable(str(error))}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would wrap an exception in a traceback


def run_job(kind: str, snakemake: Any) -> None:
    """Do the work of one rule, given the object that Snakemake hands to its script."""
    from spincount.sweep.running import job

    with job.logged(snakemake.log[0]):
        job.JOBS[kind](snakemake)
