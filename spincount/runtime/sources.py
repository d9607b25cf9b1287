"""The package's own files, and the hashes by which caches and sweeps notice an edit."""

import ast
import functools
import hashlib
import itertools
from collections.abc import Iterable
from pathlib import Path

from spincount import __version__

PACKAGE = Path(__file__).parents[1]


def digest_files(paths: Iterable[Path]) -> str:
    """Return a short hash of the version, and of these files' names and contents."""
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(paths):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def library_digest() -> str:
    """Return a hash of every module but those of the command line and the sweep."""
    above = ("cli", "sweep", "_template")
    paths = PACKAGE.rglob("*.py")
    return digest_files(path for path in paths if path.relative_to(PACKAGE).parts[0] not in above)


@functools.cache
def _source_of(module: str) -> Path | None:
    package, *inside = module.split(".")
    stem = PACKAGE.joinpath(*inside)
    paths = (stem.with_suffix(".py"), stem / "__init__.py") if package == "spincount" else ()
    return next((path for path in paths if path.is_file()), None)


@functools.cache
def _imported_by(path: Path) -> set[str]:
    """Return the names that this file imports and that may be modules of the package."""
    found, lines = set(), path.read_text(encoding="utf-8").splitlines()
    # Parsing whole modules would slow every start. The linter keeps imports above all definitions.
    head = itertools.takewhile(lambda line: not line.startswith(("def ", "class ", "@")), lines)
    for node in ast.walk(ast.parse("\n".join(head))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found - {"spincount"}


@functools.cache
def module_digest(module: str) -> str:
    """Return a hash of a module and all that it imports, on which its kernels can depend."""
    paths, waiting = set(), [module]
    while waiting:
        if (path := _source_of(waiting.pop())) and path not in paths:
            paths.add(path)
            waiting += _imported_by(path)
    return digest_files(paths)


def template_root() -> Path:
    """Return where the workflow, configs and reference tables are: the wheel or the checkout."""
    return PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent
