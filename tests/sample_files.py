"""A small signal, and ways to store it, for the tests of recordings."""

import io
import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np

from tbra import Recording

# Multiples of 1/128, which every format holds exactly.
PARTS = np.clip(np.rint(np.random.default_rng(0).normal(0, 20, (3000, 2))), -127, 127) / 128
SIGNAL = PARTS @ [1, 1j]
DATATYPES = [
    "ci8",
    "cu8",
    *(f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")),
]


def stored(datatype, parts=PARTS):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    values = parts if kind == "f" else (parts + (kind == "u")) * 2.0 ** (bits - 1)
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def metadata(captures=(), **keys):
    keys = {"core:datatype": "ci16_le", "core:sample_rate": 1e6} | {key.replace("_", ":", 1): keys[key] for key in keys}
    return json.dumps({"global": keys, "captures": list(captures)}, indent=1, ensure_ascii=False)


def pair(name="take", data=None, **keys):
    Path(f"{name}.sigmf-meta").write_text(metadata(**keys), "utf-8")
    Path(f"{name}.sigmf-data").write_bytes(stored("ci16_le") if data is None else data)
    return name


def archive(name, files):
    """A tar file, or whatever else the name's ending asks for."""
    kind = name.rpartition(".")[2].lower()
    if kind == "zip":
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as packed:
            for member in files.items():
                packed.writestr(zipfile.ZipInfo(member[0]), member[1], zipfile.ZIP_DEFLATED)
        return name
    with tarfile.open(name, f"w:{kind}" if kind in ("gz", "xz", "bz2") else "w") as tar:
        for member, data in files.items():
            info = tarfile.TarInfo(member)
            info.size = len(data)
            tar.addfile(info, io.BytesIO(data))
    return name


def collection(*streams):
    return json.dumps({"collection": {"core:streams": streams}})


def read(name, **options):
    return np.concatenate(list(Recording(name, **options).pieces()), axis=-1)


def holds_the_signal(name, rate=1e6, **options):
    # Unsigned samples are centred between two values.
    return Recording(name, **options).sample_rate == rate and np.allclose(read(name, **options), SIGNAL, atol=0.006)
