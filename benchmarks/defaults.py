"""Each algorithm's misalignment on measured channels, with its default settings.

    SPARSELMS_DATA=FOLDER ./run python benchmarks/defaults.py

White QPSK or BPSK at 30 dB SNR; the mean in dB over the channels and the last quarter of 20,000
samples. The oracle is told the taps that are within 40 dB of the strongest.
"""

import numpy as np

import scenes
from sparselms import ALGORITHMS, montecarlo
from waveforms import Array


def misalignments(taps: Array) -> list[float]:
    h = taps / np.linalg.norm(taps)
    filters: dict[str, dict[str, object]] = {name: {} for name in ALGORITHMS}
    filters["oracle"]["support"] = np.flatnonzero(np.abs(h) > 0.01 * np.abs(h).max())
    scenario = montecarlo.Scenario(
        len(h), 1e-3, 20_000, channel=h, dtype="complex64" if np.iscomplexobj(h) else "float32"
    )
    return [
        10 * np.log10(r.distance[15_000:].mean())
        for r in montecarlo.run(scenario, filters, 1).values()
    ]


if __name__ == "__main__":
    folder = scenes.data_folder()
    if folder is None:
        raise SystemExit("SPARSELMS_DATA must name the folder of measured data")
    paths = [
        np.pad(p, (200, 312 - len(p))) for p in np.load(folder / "g168_echo_paths.npz").values()
    ]
    print(f"{'':18}", *(f"{name:>7}" for name in ALGORITHMS))
    for title, group in (
        ("UWB, 1,016 taps", np.load(folder / "uwb_channels.npy")),
        ("G.168, 512 taps", paths),
    ):
        print(
            f"{title:18}",
            *(f"{db:7.1f}" for db in np.mean([misalignments(h) for h in group], axis=0)),
        )
