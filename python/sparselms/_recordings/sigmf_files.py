"""SigMF, through the ``sigmf`` package."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.output import replacing
from .base import Encoding, Recording, from_segments

_ARCHIVE = re.compile(r"\.sigmf(\.gz|\.xz|\.zip)?$", re.IGNORECASE)
_LARGEST_CHECKED = 1 << 28  # bytes; a checksum of more would hold up the start


def claims(path: Path) -> bool:
    return bool(_ARCHIVE.search(path.name)) or path.suffix in (".sigmf-meta", ".sigmf-data")


def files(path: Path) -> list[Path]:
    """The archive, or the data and then the metadata."""
    if _ARCHIVE.search(path.name):
        return [path]
    stem = path.stem if claims(path) else path.name
    return [path.with_name(stem + ".sigmf-data"), path.with_name(stem + ".sigmf-meta")]


def _package() -> Any:
    try:
        import sigmf
    except ImportError:
        raise ValueError("SigMF needs the sigmf package: pip install sigmf") from None
    return sigmf


def read(path: Path) -> Recording:
    sigmf, own = _package(), files(path)
    if not own[-1].exists():
        raise ValueError(f"its metadata, {own[-1]}, is missing")
    large = own[0].exists() and own[0].stat().st_size > _LARGEST_CHECKED
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            recording = _describe(
                sigmf, sigmf.sigmffile.fromfile(str(own[-1]), skip_checksum=large)
            )
        except Exception as error:  # the package passes on whatever JSON, tar and NumPy raise
            cause = (str(error) or repr(error)).splitlines()[0]
            raise ValueError(f"it is not usable SigMF: {cause}") from None
    recording.files += own
    recording.notes += [str(w.message) for w in caught if w.category is UserWarning]
    return recording


def _describe(sigmf: Any, handle: Any) -> Recording:
    if (channels := handle.get_global_field("core:num_channels", 1)) != 1:
        raise ValueError(f"it has {channels} channels; save one to a file of its own")
    datatype = handle.get_global_field("core:datatype")
    if not re.fullmatch(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)", str(datatype)):
        raise ValueError(f"its core:datatype is {datatype!r}")
    info = sigmf.sigmffile.dtype_info(datatype)
    encoding = Encoding(info["component_dtype"].str, info["is_complex"])
    encoding = encoding._replace(zero=encoding.full_scale if info["is_unsigned"] else 0)
    rate = handle.get_global_field("core:sample_rate")
    rate = None if rate is None else float(rate)
    if handle.data_file is None:
        if getattr(handle, "data_buffer", None) is None:
            raise ValueError("its data file is missing")
        data, size = handle.data_buffer.getbuffer(), encoding.size  # a compressed archive
        skipped = getattr(handle, "data_offset", 0)
        return Recording(
            [],
            handle.sample_count,
            encoding.is_complex,
            lambda start, count: encoding.decode(data[skipped + start * size :][: count * size]),
            encoding,
            rate,
        )

    # The package's own reader rounds to float32 and passes over headers between captures.
    captures = handle.get_captures()
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        if _ARCHIVE.search(str(handle.data_file)):
            raise ValueError("it has headers between its captures; unpack the archive first")
        bounds = map(handle.get_capture_byte_boundaries, range(len(captures)))
        segments = [(first, end - first) for first, end in bounds]
    else:
        first = getattr(handle, "data_offset", 0) or (
            captures[0].get("core:header_bytes", 0) if captures else 0
        )
        segments = [(first, handle.sample_count * encoding.size)]
    return from_segments(Path(handle.data_file), encoding, segments, rate)


@contextlib.contextmanager
def writing(path: Path, encoding: Encoding, sample_rate: float | None) -> Iterator[Path]:
    """Yields a file for the bare samples, and then describes it."""
    sigmf = _package()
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
