"""Bytes that can be read from any place without being held in memory."""

import os
import shutil
import struct
import tempfile
import weakref
import zipfile
from pathlib import Path
from typing import IO, NamedTuple


class Store:
    """An open file, which closes when nothing refers to it any more."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        weakref.finalize(self, file.close)
        self.file, self.path = file, path


class Stretch(NamedTuple):
    """A whole file, or a member of an archive."""

    store: Store
    first: int
    size: int

    def read(self, at: int, count: int) -> bytes:
        """Fewer than ``count`` bytes only at the stretch's end."""
        count = min(count, self.size - at)
        if count <= 0:
            return b""
        data = os.pread(self.store.file.fileno(), count, self.first + at)
        if len(data) != count:
            raise ValueError(f"{self.store.path} became shorter while it was being read")
        return data

    def part(self, at: int, size: int) -> "Stretch":
        return Stretch(self.store, self.first + at, max(min(size, self.size - at), 0))


def whole(path: Path) -> Stretch:
    store = Store(path.open("rb"), path)
    return Stretch(store, 0, os.fstat(store.file.fileno()).st_size)


def unpacked(stream: IO[bytes], path: Path) -> Stretch:
    """Compressed data cannot be read out of order, so it goes to a file that has no name."""
    store = Store(tempfile.TemporaryFile(), path)  # noqa: SIM115
    try:
        shutil.copyfileobj(stream, store.file, 1 << 20)
        store.file.flush()
    except OSError as error:
        if error.errno is None:  # the decompressor's
            raise
        raise ValueError(
            f"it cannot be unpacked into {tempfile.gettempdir()}: {error.strerror}; set TMPDIR"
        ) from None
    return Stretch(store, 0, store.file.tell())


def zip_member(archive: zipfile.ZipFile, name: str, path: Path) -> Stretch:
    member = archive.getinfo(name)
    with archive.open(member) as stream:  # which checks its header
        if member.compress_type != zipfile.ZIP_STORED:
            return unpacked(stream, path)
    file, fixed = whole(path), struct.Struct("<26xHH")  # the lengths of the name and the extras
    header = fixed.size + sum(fixed.unpack(file.read(member.header_offset, fixed.size)))
    return file.part(member.header_offset + header, member.file_size)
