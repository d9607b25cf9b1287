import math
from pathlib import Path

import pytest

import spincount as sc
from spincount.sweep import experiments
from spincount.sweep.planning.cells import build_sweep
from spincount.sweep.planning.config import load_config
from spincount.sweep.running.measure import count_cell
from spincount.sweep.running.records import instances

ROOT = Path(__file__).parents[2]
CLEAN = (
    "experiments: [counts]\ncounts:\n  - graph: grid:3x3  # café\n    lambda: [0.001, 0.25]\n    "
    "method: auto\n"
)


def sweep_of(**overrides):
    return build_sweep(
        load_config(
            ROOT / "config/config.yaml", overrides, ROOT / "workflow/schemas/config.schema.yaml"
        )
    )


@pytest.fixture
def sweep(tmp_path):
    def from_content(content):
        (tmp_path / "c.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return sweep_of(file=tmp_path / "c.yaml")

    return from_content


@pytest.mark.parametrize("name", ["config", "smoke", "large"])
def test_the_shipped_configs_cover_every_claim(name):
    built = sweep_of(file=ROOT / f"config/{name}.yaml")
    assert {experiments.load(name).claim for name in built.experiments} >= set(range(1, 12))
    assert name != "large" or max(cell.get("n", 0) for cell in built.cells.values()) >= 2**24


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r").encode("utf-8-sig"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("lambda", "Lambda").replace("auto", "“Auto”"),
        CLEAN.replace("0.001, 0.25", "1e-3, '1/4', 0.25"),
    ],
)
def test_a_config_as_people_save_it_gives_the_same_cells(sweep, content):
    assert sweep(content) == sweep(CLEAN)


def test_adding_a_grid_value_adds_only_its_cells(sweep):
    before, after = sweep(CLEAN), sweep(CLEAN.replace("0.001", "0.5, 0.001"))
    assert (
        set(before.cells) < set(after.cells)
        and len(after.cells) == 3
        and before.graphs == after.graphs
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lambda", "lamda", "counts, entry 1: unknown key 'lamda'; did you mean 'lambda'"),
        ("experiments", "experiment", "did you mean 'experiments'"),
        ("[counts]", "[count]", "did you mean 'counts'"),
        ("counts", "cuonts", "did you mean 'counts'"),
        ("counts", "my counts", "only letters"),
        ("[counts]", "[mine]", "unknown experiment 'mine'"),
        ("auto", "auto\n    weighted: yes", "weighted is for files"),
        ("0.25", "-1", "lambda is a weight"),
        ("0.25", "many", "lambda must be a finite number"),
        ("[0.001, 0.25]", "0,25", "lambda must be a finite number"),
        ("[0.001, 0.25]", "[]", "expected a value or a list"),
        ("auto", "fast", "unknown method"),
        ("method: auto", "eps: 0.1", "needs the key method"),
        ("method: auto", "method: auto\n    method: saw", "line 6.*twice"),
        ("method: auto", "method: auto\n    depth: 3", "takes no depth"),
        ("method: auto", "method: auto\n    q: 3", "q does not belong"),
        ("grid:3x3", "nowhere.csv", "nowhere.csv: cannot read"),
        ("grid:3x3", "grid", "needs either a size or n"),
        ("grid:3x3", "grid:1e6x1e6", "limit"),
        ("experiments", "name: ../up\nexperiments", "a folder name"),
        ("experiments", "My sweep\nexperiments", "line 2.*not valid YAML"),
    ],
)
def test_a_wrong_key_or_value_is_named(sweep, old, new, cause):
    with pytest.raises(sc.InputError, match=cause):
        sweep(CLEAN.replace(old, new))


@pytest.mark.parametrize("name", ["mine", "speed", "My-Sweep", "index"])
def test_any_name_is_an_experiment(sweep, name, capsys):
    assert sweep(CLEAN.replace("counts", name)).cells == sweep(CLEAN).cells
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", ["counts", "mine"])
def test_grids_that_are_not_selected_get_a_warning(sweep, name, capsys):
    sweep(CLEAN.replace("experiments: [counts]", "").replace("counts", name))
    assert f"'experiments: [{name}]'" in capsys.readouterr().err


def test_columns_and_weights_are_keys(sweep, tmp_path):
    (tmp_path / "g.csv").write_text("day,a,b,j\n1,x,y,-2\n")
    grid = f"graph: {tmp_path / 'g.csv'}, model: ising, beta: 1, method: exact, weighted: true"
    content = f"experiments: [mine]\nmine: [{{{grid}, columns: [a, b, j]}}]"
    (cell,) = sweep(content).cells.values()
    (row, *_) = count_cell(cell, instances(cell, cell["graph"]))
    assert row["log_z"] == pytest.approx(math.log(4 * math.cosh(2)))
