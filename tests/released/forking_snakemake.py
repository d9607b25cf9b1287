"""Snakemake, with each script's process forked from one that has loaded the large libraries.

Importing those takes most of a small job. spincount is not among them, so each script still
imports it afresh. tests/sweep/test_workflow.py runs Snakemake as it is.
"""

import multiprocessing
import runpy
from unittest import mock

LIBRARIES = ["__main__", "numba", "pandas", "seaborn", "matplotlib.backends.backend_pdf"]


def execute_script(_, path, edit=False):
    job = multiprocessing.Process(target=runpy.run_path, args=(str(path), None, "__main__"))
    job.start()
    job.join()
    assert job.exitcode == 0, path


if __name__ == "__main__":
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(LIBRARIES)
    from snakemake.cli import main

    with mock.patch("snakemake.script.PythonScript.execute_script", execute_script):
        main()
