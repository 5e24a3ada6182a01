"""A firmware's binary, and emulated ATmega328Ps that run it. Times are in seconds from power-up."""

import ctypes
import functools
import math
import shutil
import subprocess
import tempfile
import weakref
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

_SOURCE = Path(__file__).with_name("chip.c")
_ELF_MAGIC, _ELF_MACHINE, _AVR = b"\x7fELF", slice(18, 20), b"\x53\0"
_FLASH_BYTES = 32768
_RAM = 0x800000  # where the linker puts the chip's data addresses
_FEWEST_CYCLES_AN_EDGE = 8  # which no firmware that keeps to the format comes near


class BenchError(Exception):
    """The bench cannot go on. The message says why."""


def missing_tools() -> str | None:
    """What must still be installed, if anything."""
    if not all(map(shutil.which, ("avr-gcc", "avr-nm", "avr-objcopy", "make", "cc"))):
        return "gcc-avr, avr-libc, make and a C compiler"
    for compiler, header, package in (("avr-gcc", "stdio.h", "avr-libc"), ("cc", "simavr/sim_avr.h", "libsimavr-dev")):
        if subprocess.run([compiler, "-E", "-include", header, "-xc", "/dev/null"], capture_output=True).returncode:
            return package
    return None


def _output_of(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BenchError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


@dataclass(frozen=True)
class Firmware:
    """What a chip is flashed with, and its symbols' addresses and sizes in bytes."""

    flash: bytes
    symbols: dict[str, tuple[int, int]]

    @classmethod
    def load(cls, path: Path) -> "Firmware":
        try:
            with path.open("rb") as file:
                header = file.read(_ELF_MACHINE.stop)
        except OSError as error:
            raise BenchError(f"cannot read {path}: {error.strerror}") from None
        if not header.startswith(_ELF_MAGIC) or header[_ELF_MACHINE] != _AVR:
            raise BenchError(f"{path} is no ELF file for an AVR: name the tag.elf that `make` builds")
        rows = (line.split() for line in _output_of("avr-nm", "-P", "--defined-only", path.resolve()).splitlines())
        symbols = {name: (int(address, 16), int(size[0], 16) if size else 0) for name, _, address, *size in rows}
        with tempfile.NamedTemporaryFile() as image:
            _output_of("avr-objcopy", "-O", "binary", "-j", ".text", "-j", ".data", path.resolve(), image.name)
            flash = Path(image.name).read_bytes()
        if len(flash) > _FLASH_BYTES:
            raise BenchError(f"{path} takes {len(flash)} bytes of flash, and an ATmega328P has {_FLASH_BYTES}")
        return cls(flash, symbols)

    def symbol(self, name: str) -> slice:
        """Where it lies: in the flash or, if it is a variable, in the chip's data addresses."""
        if name not in self.symbols:
            raise BenchError(f"the firmware has no symbol {name}: build it with tag/atmega328p/Makefile, unstripped")
        address, size = self.symbols[name]
        return slice(address % _RAM, address % _RAM + size)

    @property
    def clock_hz(self) -> int:
        self.symbol("tag_clock_hz")
        return self.symbols["tag_clock_hz"][0]

    @property
    def static_ram(self) -> int:
        """Bytes."""
        return self.symbol("__bss_end").start - self.symbol("__data_start").start

    @property
    def epc(self) -> bytes:
        return self.flash[self.symbol("tag_epc")]

    def with_epc(self, epc: bytes) -> "Firmware":
        """The same binary with another EPC of the same length."""
        flash = bytearray(self.flash)
        memoryview(flash)[self.symbol("tag_epc")] = epc
        return replace(self, flash=bytes(flash))


@functools.cache
def _emulator() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        _output_of("cc", "-O2", "-shared", "-fPIC", _SOURCE, "-lsimavr", "-o", f"{folder}/chip.so")
        library = ctypes.CDLL(f"{folder}/chip.so")
    chip, cycles, count = ctypes.c_void_p, np.ctypeslib.ndpointer(np.uint64, 1, flags="C"), ctypes.c_long
    for name, result, *arguments in (
        ("new", chip, ctypes.c_char_p, ctypes.c_uint32, ctypes.c_uint32, ctypes.c_bool),
        ("free", None, chip),
        ("run", count, chip, cycles, count, ctypes.c_uint64, cycles, count),
        ("cycle", ctypes.c_uint64, chip),
        ("asleep", ctypes.c_uint64, chip),
        ("stack", ctypes.c_int, chip),
        ("memory", ctypes.POINTER(ctypes.c_char), chip),
        ("text", ctypes.c_char_p, chip),
    ):
        function = getattr(library, f"chip_{name}")
        function.restype, function.argtypes = result, arguments
    return library


class Chip:
    """One chip, with an input on D8 and an output on D9.

    Args:
        clock_error: the share by which its oscillator runs fast.
        one_antenna: as in a tag, the input starts high, and is low while the output is high. Otherwise it starts low.
    """

    def __init__(self, firmware: Firmware, clock_error: float = 0.0, one_antenna: bool = True) -> None:
        self.firmware, self.clock_hz = firmware, firmware.clock_hz * (1 + clock_error)
        self._library = _emulator()
        self._chip = self._library.chip_new(firmware.flash, len(firmware.flash), firmware.clock_hz, one_antenna)
        weakref.finalize(self, self._library.chip_free, self._chip)

    def run(self, inputs: np.ndarray, until: float) -> np.ndarray:
        """When the output changes up to the time `until`, if the input changes at these rising times."""
        now, end = self.cycles, math.ceil(until * self.clock_hz)
        cycles = np.maximum(np.ceil(inputs * self.clock_hz), now).astype(np.uint64)
        outputs = np.empty(max(end - now, 0) // _FEWEST_CYCLES_AN_EDGE + 2, np.uint64)
        count = self._library.chip_run(self._chip, cycles, len(cycles), end, outputs, len(outputs))
        if not 0 <= count <= len(outputs):
            fault = "crashed" if count < 0 else "toggled its output without a pause"
            raise BenchError(f"the firmware {fault}, {self.cycles / self.clock_hz:.4f} s after power-up")
        return outputs[:count] / self.clock_hz

    def variable(self, name: str) -> bytes:
        return self._library.chip_memory(self._chip)[self.firmware.symbol(name)]

    @property
    def cycles(self) -> int:
        return self._library.chip_cycle(self._chip)

    @property
    def cycles_awake(self) -> int:
        return self.cycles - self._library.chip_asleep(self._chip)

    @property
    def stack(self) -> int:
        """The most bytes that the stack has held."""
        return self._library.chip_stack(self._chip)

    @property
    def text(self) -> str:
        """What it has written to its serial port."""
        return self._library.chip_text(self._chip).decode(errors="replace")
