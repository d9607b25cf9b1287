"""Writing a file so that it is replaced whole or not at all."""

from __future__ import annotations

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

_drafts: set[Path] = set()


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a draft with the same suffix, which takes the place of `path` once the block ends well.

    A link keeps pointing at its file. A device or a pipe, such as /dev/stdout, is written directly.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}{Path(path).suffix}")
    _drafts.add(draft)
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        _discard(draft)


def _discard(draft: Path) -> None:
    with contextlib.suppress(OSError):
        draft.unlink()
    _drafts.discard(draft)


def discard_drafts() -> None:
    """Delete the files that are half written, before the process ends abruptly."""
    for draft in list(_drafts):
        _discard(draft)


def write_whole(path: str | Path, content: str | bytes) -> None:
    """Replace the file with these bytes, or with this text in UTF-8."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
