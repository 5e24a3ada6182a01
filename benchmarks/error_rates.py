"""Error rates against their targets: default scheme, 5 dB, Rayleigh fading, told nothing.

Usage: error_rates.py [MESSAGES a point [SEED]]. `cpd` gets a quarter of them, and at least 5,000.
"""

import sys

import common  # noqa: F401
from tbra import Scheme
from tbra.study import Point, sweep

# Devices: the most MER, and the most false IDs a frame.
TARGETS = {
    ("cpd", "segments"): {
        0: (0, 0.02),
        16: (0.08, 0.2),
        64: (0.10, 0.5),
        128: (0.14, 2),
        224: (0.26, 15),
        320: (0.60, 35),
    },
    ("dictionary", "segments"): {
        0: (0, 0.02),
        16: (0.055, 0.2),
        128: (0.06, 2),
        224: (0.07, 6),
        320: (0.09, 14),
        448: (0.14, 45),
    },
    ("dictionary", "crc"): {0: (0, 0.02), 16: (0.035, 0.1), 224: (0.035, 1), 512: (0.045, 4), 768: (0.07, 14)},
}


def main(messages: int = 50000, seed: int = 2026) -> None:
    print("decoder     mapping  devices frames  MER     95% interval   false a frame  target")
    for (name, mapping), targets in TARGETS.items():
        count = max(messages // 4, 5000) if name == "cpd" else messages
        points = [
            Point(name, k, Scheme(mapping=mapping), seed=seed, max_frames=-(-count // (k or 16))) for k in targets
        ]
        for row in sweep(points):
            (mer, low, high), false_ids = row.mer, row.false_per_frame[0]
            most_mer, most_false = targets[row.point.devices]
            verdict = "met" if mer <= most_mer and false_ids <= most_false else "MISSED"
            print(
                f"{name:11} {mapping:8} {row.point.devices:7} {row.frames:6}  {mer:.4f}  {low:.4f}-{high:.4f}"
                f"  {false_ids:13.3f}  {verdict} ({most_mer} / {most_false})",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
