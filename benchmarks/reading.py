"""How fast text files are read, and in how much memory.

    ./run python benchmarks/reading.py [--megabytes 16] [--only NAME ...]

Each is read in a process of its own, whose address space may grow by ten times the file's size.
Memory is the growth of its peak resident size, as a multiple of the file's.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from sparselms._recordings import open_recording

LAYOUTS = {  # a header, and a row
    "I and Q": ("I,Q\n", "{i:.6f},{q:.6f}\n"),
    "savetxt": ("", "{i:.18e} {q:.18e}\n"),
    "counts": ("", "{m},{n}\n"),
    "one digit": ("", "{digit}\n"),
    "two digits": ("", "{digit},{other}\n"),
    "oscilloscope": ("X,CH1,Start,Increment,\nSequence,Volt,0,1e-6,\n", "{k},{i:.3e},\r\n"),
    "decimal commas": ("I;Q\n", "{comma};{comma}\n"),
    "quoted": ("I,Q\n", '"{comma}","{comma}"\n'),
    "complex": ("", "{i:.5f} {q:+.5f}i\n"),
    "with text": ("when,I,Q\n", "12:00:{k},{i:.6f},{q:.6f}\n"),
    "one row": ("", "{i:.6f},"),
    "Octave": ("", " {i:.16g}\n"),
}


def write(path: Path, header: str, row: str, size: int) -> int:
    rng, k = np.random.default_rng(0), 0
    with path.open("w", newline="") as file:
        file.write(header)
        while file.tell() < size - 100_000:
            for i, q in rng.normal(size=(1000, 2)):
                m, n, comma = int(3000 * i), int(3000 * q), f"{i:.6f}".replace(".", ",")
                fields = {"digit": m % 10, "other": n % 10, "comma": comma}
                file.write(row.format(k=k, i=i, q=q, m=m, n=n, **fields))
                k += 1
    return k


def resident(key: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(key))


def measure(path: Path) -> tuple[float, float, int]:
    size, before = path.stat().st_size, resident("VmRSS")
    resource.setrlimit(resource.RLIMIT_AS, (resident("VmSize") + 10 * size, resource.RLIM_INFINITY))
    start = time.perf_counter()
    length = open_recording(path, decimal="point" if path.stem == "two digits" else None).length
    return time.perf_counter() - start, (resident("VmHWM") - before) / size, length


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=16)
    parser.add_argument("--only", nargs="+", choices=LAYOUTS, default=LAYOUTS)
    arguments = parser.parse_args()
    print(f"{'layout':16}{'seconds':>8}{'MB/s':>7}{'memory':>8}")
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"{name}.csv")
            count = write(path, *LAYOUTS[name], arguments.megabytes << 20)
            if name == "Octave":
                header = f"# name: x\n# type: matrix\n# rows: {count}\n# columns: 1\n"
                path = path.rename(path.with_suffix(".mat"))
                path.write_bytes(header.encode() + path.read_bytes())
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, memory, length = pool.submit(measure, path).result()
        if length != count:
            raise SystemExit(f"{name}: {length} of {count} samples were read")
        print(
            f"{name:16}{seconds:8.2f}{arguments.megabytes / seconds:7.0f}{memory:7.1f}x", flush=True
        )


if __name__ == "__main__":
    main()
