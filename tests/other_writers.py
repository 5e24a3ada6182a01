"""The small signal, as other programs store it."""

import struct
import zlib

import pmt
from gnuradio import blocks, gr

from flow import source, tag
from sample_files import PARTS, SIGNAL


def meta_sink(name, tags=(), detached=False, run=700):
    """Write the signal with GNU Radio's own block."""
    sink = blocks.file_meta_sink(8, name, 1e6, 1, blocks.GR_FILE_FLOAT, True, run, pmt.make_dict(), detached)
    graph = gr.top_block()
    graph.connect(source(SIGNAL, tags), sink)
    graph.run()
    sink.close()
    return name


def rx_time(sample, seconds, fraction):
    return tag(sample, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


def sdriq(bits):
    header = struct.pack("<IQQII", 10**6, 915 * 10**6, 1772360100000, bits, 0)
    samples = (PARTS * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + samples.tobytes()


def wav(size, tail=b""):
    form = struct.pack("<HHIIHH", 1, 2, 10**6, 4 * 10**6, 4, 16)
    return b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0" + form + b"data" + struct.pack("<I", size) + tail
