"""The decoders on one thread, against the paper's receiver in plain NumPy and TensorLy's ALS.

It takes about three minutes, nearly all of it the paper's receiver.
"""

from common import finish, frames, seconds, show

# isort: split

import numpy as np
from tensorly.decomposition import parafac

import oracle
from tbra import Channel, Scheme, make_decoder
from tbra.decoders.cpd import als

# Devices: frames for the paper's receiver, and the least speed-up of each decoder.
TARGETS = {
    64: (4, {("cpd", "segments"): 50}),
    128: (2, {("cpd", "segments"): 100}),
    224: (1, {("cpd", "segments"): 100, ("dictionary", "segments"): 2000, ("dictionary", "crc"): 6000}),
}
FRAMES, ITERATIONS = 30, 100


def against_the_paper(devices: int) -> None:
    count, targets = TARGETS[devices]
    slow = frames(Scheme(), Channel(), devices, count)
    paper = seconds(lambda: [oracle.decode(frame, devices, Channel().noise_var) for frame in slow]) / count
    for (name, mapping), least in targets.items():
        decoder = make_decoder(name, Scheme(mapping=mapping))
        decoder.warm_up()
        fast = frames(decoder.scheme, Channel(), devices, FRAMES)
        ours = seconds(lambda: list(map(decoder.decode, fast)), 2) / FRAMES  # noqa: B023
        note = f"{1e3 * ours:.1f} ms against {paper:.1f} s"
        show(f"{name}, {mapping}, {devices} devices: times faster", paper / ours, least, note=note)


def against_tensorly(rank: int) -> None:
    scheme = Scheme()
    (frame,) = frames(scheme, Channel(), 128, 1)
    model = als.random_model(
        scheme, np.stack([frame.real, frame.imag], axis=1), rank, np.ones(3), np.random.default_rng(0)
    )
    ours = seconds(lambda: als.iterate(model, ITERATIONS, 0), 3) / ITERATIONS
    options = {"n_iter_max": ITERATIONS, "init": "random", "tol": 0, "l2_reg": 0.1, "random_state": 0}
    theirs = seconds(lambda: parafac(scheme.to_tensor(frame), rank, **options), 3) / ITERATIONS
    note = f"{1e6 * ours:.0f} µs against {1e6 * theirs:.0f} µs"
    show(f"one ALS iteration at rank {rank}: times faster than parafac", theirs / ours, 4, note=note)


if __name__ == "__main__":
    for each in (16, 32, 48, 64):
        against_tensorly(each)
    for each in TARGETS:
        against_the_paper(each)
    finish()
