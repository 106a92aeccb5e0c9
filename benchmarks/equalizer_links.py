"""Output SNR and symbol errors of auto with its defaults, beside tuned peers with the same taps.

    ./run python benchmarks/equalizer_links.py [FOLDER]

FOLDER holds the measured recordings; by default $SPARSELMS_DATA. Only the payload is scored,
against what was sent. The peers are in equalizer_peers.py.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import equalizer_peers as peers
from links import QPSK, Link, hf_link, made_up, measured, psk, qam
from scenes import data_folder


def invented() -> Iterator[tuple[str, Link]]:
    echoes = {0: 1, 11.3: 0.5j, 37.6: -0.4}
    for training in 400, 100, 70:
        yield "Two long echoes", made_up(qam(16), 500, training, (16, 64), 28, 8, paths=echoes)
    yield "Fading at 3e-4", made_up(psk(8), 6000, 80, (24, 12), 28, 2, doppler=3e-4, offset=1e-3)
    yield "HF fading", hf_link(12, pilots=False)
    yield "HF fading, with pilots", hf_link(12, pilots=True)
    yield "Phase noise", made_up(QPSK, 6000, 300, (16, 8), 16, 2, phase_noise=0.05, offset=5e-3)


def row(name: str, link: Link) -> str:
    scores = link.score(link.equalize()), peers.tuned_rls(link), peers.tuned_stock(link)
    cells = [name, f"{link.forward} + {link.feedback}", f"{link.training:,}"]
    return "| " + " | ".join(cells + [f"{snr:.1f} ({errors:,})" for snr, errors in scores]) + " |"


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else data_folder()
    links = [*(measured(folder) if folder else ()), *invented()]
    print("| Link | Taps | Training | `auto` | Tuned RLS | Tuned stock |\n" + "|---" * 6 + "|")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(row, *zip(*links, strict=True)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
