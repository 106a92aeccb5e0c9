"""Writes files so that they are whole or absent."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path


def _check_protection(path: Path) -> None:
    """A rename asks only the folder, and ``access`` lets root write anything."""
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise ValueError(f"will not replace {path}: it is write-protected")


def check_not_stdout(path: Path) -> None:
    if path == Path("-"):
        raise ValueError("cannot write to -: standard output carries the report, so name a file")


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuses, before any work, outputs that cannot be written or would destroy something."""
    taken = [(path, "is an input") for path in inputs]
    for path in outputs:
        check_not_stdout(path)
        if not (folder := path.resolve().parent).is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}: it is not a regular file")
        for other, role in taken:
            same = path.exists() and other.exists() and path.samefile(other)
            if same or path.resolve() == other.resolve():
                raise ValueError(f"will not write {path}: it {role}")
        _check_protection(path)
        if not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {path}: the folder {folder} is write-protected")
        taken.append((path, "is named for two outputs"))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch file of the same name, which takes the place of ``path`` on success, with
    its mode and, where that is allowed, its owner."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".sparselms-", dir=target.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        _check_protection(path)
        if target.exists():
            with contextlib.suppress(OSError):
                os.chown(scratch, target.stat().st_uid, target.stat().st_gid)
            shutil.copymode(target, scratch)
        scratch.replace(target)
