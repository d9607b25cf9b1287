"""No file is lost, no label is lost, and a failure is one line."""

import io
import json
import os
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

import spincount as sc
from spincount.cli import writing
from spincount.runtime.files import replacing


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_file_is_replaced_whole_or_not_at_all(tmp_path, failure):
    (path := tmp_path / "keep.csv").write_text("old")
    with pytest.raises(type(failure)), replacing(path) as draft:
        draft.write_text("half")
        raise failure
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["keep.csv"]


def test_one_path_for_the_table_and_the_plot_is_refused(command, tmp_path):
    path = tmp_path / "both.png"
    status, _, err = command("marginals", "path:3", "--output", path, "--plot", path)
    assert status == 2 and "give each its own file" in err and not path.exists()


def test_a_narrow_encoding_loses_no_label(command, tmp_path, monkeypatch):
    (path := tmp_path / "g.txt").write_text("日本語 b\nb c\n", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding="ascii"))
    assert command("marginals", path)[0] == 0
    assert "日本語" in raw.getvalue().decode()


@pytest.mark.parametrize(
    "words",
    [
        "marginals path:3 --tolerance 1e-200",
        "marginals path:3 --tolerance 1e-200 --method past",
        "averages path:3 --tolerance 1e-200 --method past",
        "sample path:0 --draws 1e18",
    ],
)
def test_an_extreme_option_gets_a_message(command, words):
    status, _, err = command(*words.split(), "--timeout", "1")
    assert status in (2, 3) and err.startswith("spincount:")


def test_a_huge_tolerance_is_met_at_once(command):
    assert command("marginals", "path:3", "--tolerance", "1e300", "--method", "past")[0] == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device here")
@pytest.mark.parametrize("line", ["count path:3 >/dev/full", "sample path:3 >&-"])
def test_an_output_that_cannot_be_written_gets_one_line(line):
    done = subprocess.run(f"{sys.executable} -m spincount {line}", shell=True, capture_output=True)
    lines = [line for line in done.stderr.decode().splitlines() if "compiling" not in line]
    assert done.returncode == 2 and len(lines) == 1


def test_samples_are_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_PIECE_BYTES", 2**14)
    samples = sc.sample(sc.potts([("a,b", 'c"'), ('c"', "é")], 12, 0.1), draws=30000, seed=1)
    tracemalloc.start()
    writing.write_csv(samples, tmp_path / "s.csv")
    writing.write_json({"seed": 1}, {"rows": samples}, tmp_path / "s.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes
    assert pd.read_csv(tmp_path / "s.csv").equals(samples.to_pandas())
    rows = json.loads((tmp_path / "s.json").read_text(encoding="utf-8-sig"))["rows"]
    assert pd.DataFrame(rows).equals(samples.to_pandas())
