"""The format's test vectors, and the tag's C file against Python."""

import shutil

import numpy as np
import pytest

from helpers import ROOT, require, run
from tag_air import TAGS, query
from tbra import Scheme
from tbra.air.backscatter import format
from tbra.air.formats import air_format

# Writes, for every `step`th ID, a byte for each occasion and one more, and then the chips.
DRIVER = """
#include <stdio.h>
#include "tbra_tag.h"
int main(void) {
    tbra_scheme scheme;
    tbra_tag tag;
    unsigned long value[4], first, end, step;
    if (scanf("%lu %lu %lu %lu %lu %lu %lu", value, value + 1, value + 2, value + 3, &first, &end, &step) != 7)
        return 1;
    scheme.modes = value[0], scheme.id_bits = value[1], scheme.mapping = value[2], scheme.line_code = value[3];
    for (int mode = 0; mode < scheme.modes; mode++)
        if (scanf("%hu %hu", scheme.sizes + mode, scheme.weights + mode) != 2) return 1;
    for (unsigned long id = first; id < end; id += step) {
        if (!tbra_tag_init(&tag, &scheme, id)) return tbra_tag_answers(&tag, 0) ? 1 : 2;
        for (int n = 0; n <= tag.occasions; n++) putchar(tbra_tag_answers(&tag, n));
        fwrite(tag.chips, 1, tag.chip_count, stdout);
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def tag(tmp_path_factory):
    require(not shutil.which("cc") and "a C compiler")
    folder = tmp_path_factory.mktemp("tag")
    (folder / "driver.c").write_text(DRIVER)
    common = ("cc", "-std=c99", "-O1", "-DTBRA_MAX_OCCASIONS=4096", f"-I{ROOT / 'tag'}")
    strict = ("-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-ffreestanding")
    run(*common, *strict, "-c", ROOT / "tag/tbra_tag.c", cwd=folder)
    run(*common, "driver.c", "tbra_tag.o", "-o", "tag", cwd=folder)

    def ask(sizes, weights, id_bits, ids, mapping="crc", line_code="fm0", status=0):
        modes = [number for mode in zip(sizes, weights, strict=True) for number in mode]
        numbers = [len(sizes), id_bits, mapping == "crc", line_code != "fm0", ids.start, ids.stop, ids.step, *modes]
        done = run(folder / "tag", stdin=" ".join(f"{number:d}" for number in numbers).encode(), status=status)
        return np.frombuffer(done.stdout.encode(), np.uint8)

    return ask


def agrees(tag, scheme, ids):
    rows = tag(scheme.sizes, scheme.weights, scheme.id_bits, ids, scheme.mapping, scheme.line_code)
    ids = np.array(ids, np.uint64)
    pattern = np.zeros((len(ids), scheme.occasions + 1), np.uint8)
    np.put_along_axis(pattern, scheme.occasions_of(ids), 1, axis=1)
    return np.array_equal(rows, np.hstack([pattern, scheme.chips(ids)]).ravel())


@pytest.mark.parametrize("line_code", ["fm0", "manchester"])
@pytest.mark.parametrize("mapping", ["segments", "crc"])
def test_the_c_tag_agrees_with_python_for_every_16_bit_id(tag, mapping, line_code):
    assert agrees(tag, Scheme(mapping=mapping, air="backscatter", line_code=line_code), range(2**16))


@pytest.mark.parametrize("mapping", ["segments", "crc"])
@pytest.mark.parametrize(
    ("sizes", "weights"),
    [
        ((1,), (1,)),
        ((16, 8), (2, 2)),
        ((5, 3, 7), (5, 1, 4)),
        ((128,), (8,)),
        ((64, 64), (32, 2)),
        ((2,) * 12, (1,) * 12),
    ],
)
def test_the_c_tag_agrees_with_python_in_other_schemes(tag, sizes, weights, mapping):
    for id_bits in range(8, 21):
        scheme = Scheme(sizes, weights, id_bits, mapping, "backscatter")
        assert agrees(tag, scheme, range(2**id_bits % 37, 2**id_bits, 2**id_bits // 37))


@pytest.mark.parametrize(
    ("sizes", "weights", "id_bits", "device_id"),
    [((8,), (2,), 16, 2**16), ((8,), (2,), 21, 0), ((8,), (9,), 16, 0), ((128, 64), (2, 2), 16, 0), ((), (), 16, 0)],
)
def test_the_c_tag_refuses_what_is_past_its_limits_and_stays_silent(tag, sizes, weights, id_bits, device_id):
    assert not tag(sizes, weights, id_bits, range(device_id, device_id + 1), status=2).size


@pytest.mark.parametrize(
    ("device_id", "line_code", "chips"),
    [
        (0x0579, "fm0", "1101001000110101010101001011010011001101010011"),
        (0xBEEF, "fm0", "1101001000110010110011001101001100101100110011"),
        (0xBEEF, "manchester", "0110010101010110010101100101010110"),
    ],
)
def test_replies_are_the_formats_vectors(device_id, line_code, chips):
    assert "".join(map(str, Scheme(air="backscatter", line_code=line_code).chips([device_id])[0])) == chips
    assert chips in (ROOT / "docs/backscatter.md").read_text()


def test_the_page_is_the_formats_vector():
    assert (
        "".join(map(str, format.page_bits(TAGS)))
        == "1000 0 00 0 00 00 1 0111 11011".replace(" ", "")
        == query(7, target=1)
    )


def test_a_query_with_any_one_bit_wrong_is_none():
    bits = np.array(list(query(4, miller=2, pilot=1)), int)
    assert format.read_query(bits.tolist()) == format.Query(q=4, miller=4, pilot=True)
    assert not any(format.read_query((bits ^ flip).tolist()) for flip in np.eye(22, dtype=int))


def test_a_default_frame_lasts_55_8_ms_between_its_guards():
    assert air_format(TAGS).shaper(TAGS, 1e6).length / 1e6 - 2 * 24 / 250e3 == pytest.approx(55.8e-3, abs=0.05e-3)
