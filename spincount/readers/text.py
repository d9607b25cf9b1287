"""Reading a file as text, however it was saved. Graphs, models and configs all pass here."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

from spincount.errors import InputError, InputNote
from spincount.readers.archives import PACKED_SUFFIXES, load

Source = str | os.PathLike[str] | IO[Any]

_BLOCK = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Document:
    r"""A document is a file's text, with \n between its lines."""

    name: str
    text: str
    member: str | None = None  # its name inside a zip archive

    def error(self, line: int | None, message: str) -> InputError:
        """Return the error that names the file, and the line if it is known."""
        return InputError(
            f"{self.name}, line {line}: {message}" if line else f"{self.name}: {message}"
        )

    def rewritten(self, text: str) -> Document:
        """Return the same file, in a plainer form with the same numbering of lines."""
        return replace(self, text=text)

    def note(self, message: str) -> None:
        """Warn of something in the file that was merged, skipped or assumed."""
        warnings.warn(f"{self.name}: {message}", InputNote, stacklevel=2)

    @property
    def suffix(self) -> str:
        """Return the name's ending in lower case, under any archive's."""
        stem, suffix = os.path.splitext((self.member or self.name).lower())
        return os.path.splitext(stem)[1] if suffix in PACKED_SUFFIXES else suffix

    def line_at(self, position: int) -> int:
        """Return the number of the line that holds this place in the text."""
        return self.text.count("\n", 0, position) + 1

    @property
    def last_line(self) -> int:
        """Return the number of the last line that is not blank."""
        return self.line_at(len(self.text.rstrip()))

    def blocks(self, position: int = 0) -> Iterator[str]:
        """Yield the text in pieces of whole lines, so that it is never all split at once."""
        size = _BLOCK // 256  # small at first, since many callers look only at the top
        while position < len(self.text):
            end = self.text.find("\n", position + size) + 1 or len(self.text)
            yield self.text[position:end]
            position, size = end, min(4 * size, _BLOCK)

    def lines(
        self, comments: tuple[str, ...] = (), blank: bool = False, margin: str | None = None
    ) -> Iterator[tuple[int, str]]:
        """Yield each line's number and trimmed text, but no comment and by default no blank."""
        number = 0
        for block in self.blocks():
            for line in block.removesuffix("\n").split("\n"):
                number, line = number + 1, line.strip(margin)
                if (line or blank) and not line.lstrip().startswith(comments):
                    yield number, line

    def whole(self, line: int, word: str, what: str) -> int:
        """Return this word as a whole number. `what` names it if it is none."""
        if not (word.isascii() and word.isdigit() and len(word) < 100):
            raise self.error(line, f"expected {what}, a whole number, but found {shown(word)}")
        return int(word)


def shown(text: str) -> str:
    """Return a short quotation of the user's text, for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _decode(data: bytearray, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:200]:  # UTF-16 without a mark has a zero in every other byte
        encoding = "utf-16-be" if data[0:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
        if 4 * data[:200].count(0) < len(data[:200]):
            encoding = None
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{name} is truncated, or is not the {encoding.upper()} text that it seems"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # any one-byte code page keeps different labels different
        return data.decode("latin-1")


def read_document(source: Source) -> Document:
    """Read a path, an open file, or "-" for standard input; packed or not."""
    if isinstance(source, str | os.PathLike):
        name = "standard input" if source == "-" else os.fspath(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "") or "the open file")
    else:
        raise InputError(f"expected a path or an open file, not {type(source).__name__}")
    try:
        data, member = load(source)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    text = _decode(data, name)
    del data
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = unicodedata.normalize(
            "NFC", text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
        )
    document = Document(name, text.removesuffix("\x1a"), member)  # DOS ends a file with Ctrl-Z
    if "\0" in text or re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        position = next(re.finditer("[\0-\x08\x0e-\x19]", text)).start()
        raise document.error(
            document.line_at(position), "this is binary data; save the file as text"
        )
    return document
