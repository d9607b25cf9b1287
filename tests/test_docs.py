"""The manual's examples run, and its links and lists are whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import spincount
from spincount.methods import METHODS
from spincount.readers import READERS
from spincount.sweep.planning.cells import build_sweep
from spincount.sweep.planning.config import load_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    """`console` blocks set up or run whole sweeps, which .ci/run covers."""
    found = [
        b
        for page in PAGES
        for b in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    assert found
    return found


@pytest.mark.parametrize("line", [line for block in blocks("sh") for line in block.splitlines()])
def test_shell_examples(line, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        line,
        shell=True,
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_python_examples(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def test_the_config_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(blocks("yaml")[0])
    Path("network.csv").write_text("a,b\nb,c\n")
    config = load_config(
        ROOT / "config/config.yaml",
        {"file": "mine.yaml"},
        ROOT / "workflow/schemas/config.schema.yaml",
    )
    assert len(build_sweep(config).cells) == 18


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_every_public_name_is_documented():
    for page, names in (
        ("interface", [*spincount.__all__, *spincount.Result.__annotations__]),
        ("methods", METHODS),
        ("formats", READERS),
    ):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [name for name in names if f"`{name}" not in text] == []
    assert all(getattr(spincount, name) for name in spincount.__all__)


def assert_prints_alike(printed, shown):
    """All but the seconds. A last digit may differ between processors."""
    ours, theirs = (
        re.split(r"(\d+\.\d+)", re.sub(r"[\d.]+ s\b", "s", text)) for text in (printed, shown)
    )
    assert ours[::2] == theirs[::2]
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        assert abs(float(one) - float(other)) < 1.5 * 10.0 ** -len(other.partition(".")[2])


def test_the_first_count_prints_what_the_readme_shows(command):
    readme = (ROOT / "README.md").read_text()
    line, shown = re.search(r"```sh\n(.*)\n```\n\n```text\n([^`]*)", readme).groups()
    status, printed, _ = command(*line.split()[1:])
    assert status == 0
    assert_prints_alike(printed, shown)
    lower, upper = re.search(r"ln Z .* \[(.*), (.*)\]", shown).groups()
    assert float(lower) < 4088.42605 < float(upper)  # from McKay's fit in OEIS A006506


def test_the_headline_findings_are_those_of_the_reference_run():
    readme = " ".join((ROOT / "README.md").read_text().split())
    tests = pd.read_csv(ROOT / "results/reference/verdicts.csv").query("kind == 'test'")

    def rows(words, *claims):
        return tests[tests["claim"].isin(claims) & tests["setting"].str.contains(words)]

    def share(found, verdict):
        return f"in {(found['verdict'] == verdict).sum()} of {len(found)} settings"

    for halving in (rows("excess", 1), rows("excess", 5)):
        assert set(halving["verdict"]) == {"consistent"}
        assert f"{halving['measured'].min():.2f} to {halving['measured'].max():.2f}" in readme
    assert f"n^{rows('above 2', 1)['measured'].item():.2f} for `saw`" in readme
    balls = rows("ball, work", 6, 8)
    assert f"sub-quadratic {share(balls, 'consistent')}" in readme
    assert f"n^{balls['measured'].max():.2f}" in readme
    assert f"contradicted {share(rows('', 10), 'contradicted')}" in readme
    assert set(tests.query("verdict == 'contradicted'")["claim"]) == {10}
