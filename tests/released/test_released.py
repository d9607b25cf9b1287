"""Each folder here was made with one release. Its program and its workflow must keep working."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from spincount.sweep.drawing.report import write_report
from spincount.sweep.judging.tables import read_table, write_tables
from spincount.sweep.running.records import instances, read_record

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def assert_still_holds(old, new):
    """A mapping may gain keys."""
    if isinstance(old, dict):
        for key in old:
            assert_still_holds(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_still_holds(*pair)
    else:
        assert new == (pytest.approx(old, abs=1e-10) if isinstance(old, float) else old)


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_program_finds_what_it_found(release, tmp_path):
    found = json.loads(python(tmp_path, release / "program.py"))
    assert_still_holds(json.loads((release / "found.json").read_text()), found)


def test_the_stored_run_opens_whole(release, tmp_path):
    stored = release / "folder/results/mine"
    run = shutil.copytree(stored, tmp_path / "run")
    write_report(run, run / "report.html")
    assert "network.csv" in (run / "report.html").read_text()
    for path in run.glob("graphs/*.npz"):
        graphs = instances({"graph": ""}, str(path))
        assert graphs and all(graph.max_degree == 4 for graph in graphs)
    records = [str(path) for path in run.glob("cells/*.json")]
    swept = [path for path in records if "n" in read_record(path)["cell"]]
    write_tables(run, {"hardcore_cost": swept}, {})
    old, new = (
        read_table(folder / "tables/hardcore_cost.csv").set_index("seed").sort_index()
        for folder in (stored, run)
    )
    pd.testing.assert_frame_equal(old, new[old.columns])


@pytest.mark.slow
def test_the_folder_runs_again_and_compares(release, tmp_path, command):
    folder = shutil.copytree(release / "folder", tmp_path / "folder")
    python(folder, release.with_name("forking_snakemake.py"), "--cores", "2", "--forceall")
    stored, run = release / "folder/results/mine", folder / "results/mine"
    old, new = read_table(stored / "runs.csv"), read_table(run / "runs.csv")
    assert list(new["seed"]) == list(old["seed"]) and set(new["status"]) == {"ok"}
    assert (new["log_z_lower"] <= old["log_z_upper"]).all()
    assert (new["log_z_upper"] >= old["log_z_lower"]).all()
    status, out, _ = command("compare", run, "--reference", stored)
    assert status == 0 and "Verdicts: 0 of" in out
