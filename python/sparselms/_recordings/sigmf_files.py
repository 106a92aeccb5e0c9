"""The files that make up a SigMF recording, and writing them with the ``sigmf`` package."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.output import replacing
from .base import Encoding

ARCHIVE = re.compile(r"\.sigmf(\.gz|\.xz|\.zip)?$", re.IGNORECASE)
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def claims(path: Path) -> bool:
    return bool(ARCHIVE.search(path.name)) or path.suffix in (META, DATA, COLLECTION)


def files(path: Path) -> list[Path]:
    """The archive or collection, or the data and then the metadata."""
    if ARCHIVE.search(path.name) or path.suffix == COLLECTION:
        return [path]
    stem = path.stem if claims(path) else path.name
    return [path.with_name(stem + DATA), path.with_name(stem + META)]


def check_writable(path: Path) -> None:
    if path.suffix == COLLECTION:
        raise ValueError(f"cannot write {path}: one signal is no collection; use {META}")
    try:
        from sigmf import __version__ as version
    except ImportError:
        version = "0"
    if [int(part) for part in re.findall(r"\d+", version)] < [1, 10]:
        raise ValueError(f"cannot write {path} without sigmf 1.10: pip install 'sigmf>=1.10'")


@contextlib.contextmanager
def writing(path: Path, encoding: Encoding, sample_rate: float | None) -> Iterator[Path]:
    """Yields a file for the bare samples, and then describes it."""
    import sigmf

    order = {"<": "_le", ">": "_be", "|": ""}[encoding.part[0]]
    fields: dict[str, Any] = {
        "core:datatype": (
            f"{'c' if encoding.is_complex else 'r'}{encoding.part[1]}{8 * encoding.width}{order}"
        ),
        "core:recorder": "sparselms",
    }
    if sample_rate:
        fields["core:sample_rate"] = sample_rate
    with contextlib.ExitStack() as stack:
        last, *rest = (stack.enter_context(replacing(file)) for file in reversed(files(path)))
        data = rest[0] if rest else last.with_name("samples.sigmf-data")
        yield data
        handle = sigmf.SigMFFile(data_file=str(data), global_info=fields)
        handle.add_capture(0)
        if rest:
            last.write_text(handle.dumps() + "\n")
        else:
            handle.archive(str(last))
