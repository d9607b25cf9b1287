"""Loading a file's bytes, unpacked, within one limit on their size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import math
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from spincount.errors import InputError
from spincount.runtime import limits
from spincount.runtime.machine import machine_memory

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_BLOCK = 2**22
_FREE_BYTES = 2**27  # that any archive may unpack to
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


def _only_member(packed: io.BytesIO) -> Any:
    archive = zipfile.ZipFile(packed)
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if any(member.filename in ("[Content_Types].xml", "content.xml") for member in members):
        raise InputError("it is an Excel or other office file; save it as CSV")
    if len(members) != 1:
        raise InputError(f"it holds {len(members)} files; unpack it and name the graph's file")
    # Only these two ways of packing can be unpacked a block at a time.
    plain = members[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not plain or members[0].flag_bits & 1:
        raise InputError("it is encrypted or packed in a rare way; unpack it first")
    return archive.open(members[0])


_OPENERS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
    b"PK\x03\x04": ("zip or Excel", _only_member),
}


def _read_all(stream: Any, packed: float = math.inf) -> bytearray:
    limit, data = min(limits.MAX_BYTES, machine_memory() // 4), bytearray()
    while block := stream.read(_BLOCK):
        data += block.encode(errors="replace") if isinstance(block, str) else block
        if len(data) > max(_FREE_BYTES, limits.MAX_EXPANSION * packed):
            raise InputError(
                f"it unpacks to more than the limit of {limits.MAX_EXPANSION} times its size; if "
                "that is meant, unpack it first"
            )
        if len(data) > limit:
            raise InputError(
                f"it holds more than the limit of {limits.describe_bytes(limit)}; use a "
                "smaller file"
            )
    return data


def _read_source(source: Any) -> bytearray:
    try:
        if source == "-" or hasattr(source, "read"):
            return _read_all(sys.stdin.buffer if source == "-" else source)
        with open(source, "rb") as stream:
            return _read_all(stream)
    except InputError:
        raise
    except UnicodeError:
        raise InputError("it is not the text that it was opened as; open it with 'rb'") from None
    except (OSError, ValueError, EOFError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).lower().rstrip(".")
        raise InputError(f"cannot read it: {reason}; check the path") from None


def load(source: Any) -> tuple[bytearray, str | None]:
    """Return the bytes of a path, an open file or "-", and the file's name inside a zip archive."""
    data = _read_source(source)
    if data.startswith(b"(\xb5/\xfd"):
        raise InputError("it is packed with zstd, which is not read; unpack it first")
    for magic, (kind, opener) in _OPENERS.items():
        if data.startswith(magic):
            try:
                stream = opener(io.BytesIO(data))
                return _read_all(stream, len(data)), stream.name if opener is _only_member else None
            except InputError:
                raise
            except (*_DAMAGE, zipfile.BadZipFile) as error:
                raise InputError(
                    f"it is a damaged or truncated {kind} file ({error}); fetch it again"
                ) from None
    return data, None
