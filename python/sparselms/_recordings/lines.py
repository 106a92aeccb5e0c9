"""A text file as plain lines in blocks, whatever its encoding."""

import codecs
import unicodedata
from pathlib import Path
from typing import NamedTuple

_LARGEST = 1 << 28  # bytes; text is read whole
BLOCK = 1 << 18  # characters. Only one block at a time is split into Python's strings.
_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}


class Block(NamedTuple):
    text: str
    first: int  # its first line's number
    step: int = 1  # 0 if its lines are the cells of one line of the file

    def numbered(self) -> list[tuple[int, str]]:
        """The lines that are not blank."""
        lines = enumerate(self.text.split("\n"))
        return [(self.first + self.step * i, line) for i, line in lines if line.strip()]


def check_size(path: Path) -> None:
    if path.stat().st_size > _LARGEST:
        raise ValueError("text over 256 MB is not read; save it in a binary format")


def _plain(text: str) -> str:
    if "\0" in text:
        raise ValueError("it is not text; name its real format with --format")
    try:
        text.encode()
    except UnicodeEncodeError:  # it was not UTF-8; digits are the same in every code page
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def read(path: Path) -> list[Block]:
    check_size(path)
    with path.open("rb") as raw:
        start = raw.read(200)
    wide = next((name for bom, name in _BOMS if start.startswith(bom)), None)
    if not wide and start.count(0) > len(start) // 3:
        wide = "utf-16-be" if start[0] == 0 else "utf-16-le"
    blocks, first = [], 1
    with path.open(
        encoding=wide or "utf-8", errors="replace" if wide else "surrogateescape"
    ) as file:
        while text := file.read(BLOCK):
            blocks.append(Block(_plain(text + file.readline()), first))
            first += blocks[-1].text.count("\n")
    return blocks
