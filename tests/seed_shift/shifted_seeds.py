"""Moves every seed that is given to NumPy, for `pytest --seed-shift N`. The product knows nothing of it.

The shift is read from the environment at each draw, so that a test can switch it off, also in a forked command.
"""

import importlib.util
import os
import sys

VARIABLE = "TBRA_TEST_SEED_SHIFT"


def shifted(seed):
    """Whole numbers and lists of them move. None and NumPy's own objects, which were moved when made, do not."""
    shift = int(os.environ.get(VARIABLE) or 0)
    if shift and (isinstance(seed, list | tuple) or getattr(seed, "ndim", 0)):
        return [*seed, shift]
    if shift and hasattr(seed, "__index__") and seed >= 0:
        return int(seed) + (shift << 64)  # far from any seed that a test uses
    return seed


def install():
    """Take effect now if NumPy's generators are loaded, and otherwise when they are: some commands never load them."""
    if "numpy.random" in sys.modules:
        _patch(sys.modules["numpy.random"])
    elif _OnImport not in sys.meta_path:
        sys.meta_path.insert(0, _OnImport)


def _patch(random):
    global SeedSequence  # where pickle looks for it
    if random.SeedSequence.__module__ == __name__:
        return
    plain_rng = random.default_rng

    class SeedSequence(random.SeedSequence):
        def __init__(self, entropy=None, **options):
            super().__init__(shifted(entropy), **options)

    random.SeedSequence = SeedSequence
    random.default_rng = lambda seed=None: plain_rng(shifted(seed))


class _OnImport:
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name != "numpy.random":
            return None
        sys.meta_path.remove(cls)
        spec = importlib.util.find_spec(name)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), _patch(module))
        return spec
