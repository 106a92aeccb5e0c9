"""Samples that every format holds exactly, and reading them back."""

import numpy as np

from sparselms._recordings import open_recording

PARTS = np.random.default_rng(0).integers(-100, 100, (50, 2)) / 128
SAMPLES = PARTS @ [1, 1j]
COUNTS = (PARTS * 32768).astype("<i2")


def read(path, **options):
    recording = open_recording(path, **options)
    pieces = [recording.read(0, 7), recording.read(7, recording.length - 7)]
    return np.concatenate(pieces) / recording.full_scale


def notes(path, **options):
    return " ".join(open_recording(path, **options).notes).replace(str(path), "")
