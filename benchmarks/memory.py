"""The memory that a filter holds, against its length and the length of the stream.

    ./run python benchmarks/memory.py [--algorithms NAME ...] [--taps N ...]

A path comes and goes every million samples. A figure is the most heap, by glibc's count between
calls, in the first four million samples and in the four after them.
"""

import argparse
import ctypes
import warnings

from contestants import PERIOD, echoes
from sparselms import Filter, FilterWarning

PIECE = 1 << 13


class Heap(ctypes.Structure):
    """struct mallinfo2"""

    _fields_ = (("counts", ctypes.c_size_t * 10),)


def heap_mb() -> float:
    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = Heap
    _, _, _, _, mapped, _, _, allocated, _, _ = mallinfo2().counts
    return float(mapped + allocated) / 1e6


def most_mb(algorithm: str, taps: int) -> tuple[float, float]:
    stream = echoes(taps, "path")
    before, sizes = heap_mb(), []
    adaptive = Filter(algorithm, taps)
    for first in range(0, 4 * PERIOD, PIECE):
        piece = slice(first % PERIOD, first % PERIOD + PIECE)
        adaptive.process(stream.x[piece], stream.d[piece])
        sizes.append(heap_mb() - before)
    return max(sizes[: len(sizes) // 2]), max(sizes[len(sizes) // 2 :])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--algorithms", nargs="+", default=["auto", "block_ls"])
    parser.add_argument("--taps", type=int, nargs="+", default=[1024, 4096, 16384, 65536])
    given = parser.parse_args()
    warnings.simplefilter("ignore", FilterWarning)
    for taps in given.taps:
        for algorithm in given.algorithms:
            early, late = most_mb(algorithm, taps)
            print(f"{algorithm:9}{taps:7} taps: {early:6.1f} MB, then {late:6.1f}", flush=True)


if __name__ == "__main__":
    main()
