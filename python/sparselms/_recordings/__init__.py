"""Reads and writes recordings. Text and .mat up to version 7 are read whole; the rest stream."""

from .base import Recording
from .formats import FORMATS, Reading, open_recording
from .pair import Choice, PerFile, Source, open_pair
from .writing import Writer

__all__ = [
    "FORMATS",
    "Choice",
    "PerFile",
    "Reading",
    "Recording",
    "Source",
    "Writer",
    "open_pair",
    "open_recording",
]
