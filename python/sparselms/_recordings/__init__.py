"""Reads and writes recordings. Binary formats stream; text and .mat are read whole."""

from .base import Recording, from_samples
from .formats import FORMATS, open_recording
from .writing import Writer

__all__ = ["FORMATS", "Recording", "Writer", "from_samples", "open_recording"]
