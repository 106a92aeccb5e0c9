"""Writes files so that they are whole or absent."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuses, before any work, outputs that cannot be written or would destroy something."""
    taken = [(path, "is an input") for path in inputs]
    for path in outputs:
        if not path.resolve().parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}: it is not a regular file")
        for other, role in taken:
            same = path.exists() and other.exists() and path.samefile(other)
            if same or path.resolve() == other.resolve():
                raise ValueError(f"will not write {path}: it {role}")
        taken.append((path, "is named for two outputs"))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch file of the same name, which takes the place of ``path`` on success."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".sparselms-", dir=target.parent) as folder:
        scratch = Path(folder) / path.name
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
