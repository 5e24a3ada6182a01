"""Runs an inventory of emulated tags. Each is an ATmega328P in simavr that runs your binary on a clock of its own.

Exits with 0 if the reader read every tag and nothing else, and ended by itself.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import tbra
from chip import BenchError, Firmware, missing_tools
from emulated_tags import EmulatedTags
from tbra.errors import SettingError, check_int, check_real
from tbra_cli.values import decibels, hertz, share

_DEFAULT_BUILD = Path(__file__).parents[1] / "atmega328p/build/tag.elf"
_MOST_TAGS = 256
_SAMPLES_PER_CHIP = 4
_LEAST_SAMPLE_RATE = 320e3  # for four samples in a command's first notch
_FULL_RATE_CLOCK = 16e6  # Hz, from which the firmware keeps up with 250,000 chips a second
_MOST_CHIPS = 400_000  # of air time, and _CHIPS_A_TAG more for each tag: many times what a sound firmware needs
_CHIPS_A_TAG = 4000


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    add = parser.add_argument
    add("firmware", nargs="?", type=Path, default=_DEFAULT_BUILD, help="default: tag/atmega328p/build/tag.elf")
    add("--tags", type=int, default=32, help="default: 32")
    add("--symbol-rate", type=hertz, help="chips a second (default: 250k for a 16 MHz build, or else 80k)")
    add("--payload-bytes", type=int, help="default: the length of the firmware's EPC")
    add("--clock-spread", type=share, default=0.1, help="the oscillators lie evenly within ± this share (default: 0.1)")
    add("--snr", type=decibels, default=15.0, help="of the weakest tag, in dB (default: 15)")
    add("--level-spread", type=decibels, default=20.0, help="dB from the weakest tag to the strongest (default: 20)")
    add("--seed", type=int, default=0)
    return parser.parse_args(arguments)


def shelf(epc: bytes, count: int, payload_bytes: int) -> list[bytes]:
    """EPCs that differ in one byte that is sent. It is the third from the end, as a sensor may write the last two."""
    place = max(min(len(epc), payload_bytes) - 3, 0)
    return [epc[:place] + bytes([(epc[place] + number) % 256]) + epc[place + 1 :] for number in range(count)]


def bench(args: argparse.Namespace) -> tuple[dict[str, str], bool]:
    """The report's rows, and whether the firmware has passed."""
    if missing := missing_tools():
        raise BenchError(f"the bench needs {missing}")
    if args.firmware == _DEFAULT_BUILD and not _DEFAULT_BUILD.exists():
        raise BenchError("nothing is built yet: run `make -C tag/atmega328p`, or name an ELF file")
    firmware = Firmware.load(args.firmware)
    count = check_int("--tags", args.tags, 1, _MOST_TAGS)
    size = len(firmware.epc) if args.payload_bytes is None else check_int("--payload-bytes", args.payload_bytes, 1, 32)
    usual_rate = 250e3 if firmware.clock_hz >= _FULL_RATE_CLOCK else 80e3
    chip_rate = usual_rate if args.symbol_rate is None else check_real("--symbol-rate", args.symbol_rate, 25e3, 1e6)
    clock_spread = check_real("--clock-spread", args.clock_spread, 0, 0.5)
    levels = np.linspace(0, check_real("--level-spread", args.level_spread, 0, 60), count)
    seed = check_int("--seed", args.seed, 0, 2**63)
    snrs = check_real("--snr", args.snr, -10, 60) + np.random.default_rng(seed).permutation(levels)
    clock_errors = np.linspace(-clock_spread, clock_spread, count)
    sample_rate = max(_SAMPLES_PER_CHIP * chip_rate, _LEAST_SAMPLE_RATE)

    tags = EmulatedTags(firmware, shelf(firmware.epc, count, size), clock_errors, snrs, sample_rate, chip_rate, seed)
    limit = (_MOST_CHIPS + _CHIPS_A_TAG * count) / chip_rate
    inventory = tbra.run_inventory(tags, sample_rate, size, symbol_rate=chip_rate, time_limit=limit)

    sent = [{payload[:size] for payload in payloads} for payloads in tags.payloads]
    unread = [number for number, payloads in enumerate(sent) if not payloads & inventory.tags.keys()]
    false = inventory.tags.keys() - set().union(*sent)
    rows = {
        "chips": f"{firmware.clock_hz / 1e6:g} MHz ±{clock_spread:.0%}, at {chip_rate / 1e3:g}k chips a second",
        "read": f"{count - len(unread)} of {count}, and {len(false)} false",
        "ended": f"{'by itself' if inventory.complete else inventory.reason}, after {inventory.air_time:.3f} s of air",
    }
    if unread:
        faults = (f"{clock_errors[n]:+.1%} at {snrs[n]:.0f} dB, {len(tags.timings[n])} replies" for n in unread[:4])
        rows["unread"] = "; ".join(faults) + ("; ..." if len(unread) > 4 else "")
    if not all(tags.timings):
        rows["silent"] = "a tag that is too slow for the chip rate does not answer: try a lower --symbol-rate"
    return rows | costs(firmware, tags) | timings(tags, chip_rate), inventory.complete and not unread and not false


def costs(firmware: Firmware, tags: EmulatedTags) -> dict[str, str]:
    stack = max(chip.stack for chip in tags.chips)
    return {
        "flash": f"{len(firmware.flash)} bytes",
        "RAM": f"{firmware.static_ram + stack} bytes, of which the stack took {stack}",
        "awake": f"{tags.awake:.0%} of the inventory",
    }


def timings(tags: EmulatedTags, chip_rate: float) -> dict[str, str]:
    each_tag = [np.array(own) for own in tags.timings if own]
    if not each_tag:
        return {}
    chips, delays, unevenness = np.vstack(each_tag).T
    jitter = max(own[:, 1].std() for own in each_tag)
    return {
        "replies": f"{len(chips)}, with chips from {chips.min() * chip_rate - 1:+.1%} to "
        f"{chips.max() * chip_rate - 1:+.1%} long (the format allows ±10%)",
        "delay": f"{delays.min():+.3f} to {delays.max():+.3f} chip (±0.5)",
        "jitter": f"{jitter:.3f} chip from reply to reply (0.03), {unevenness.max():.3f} from edge to edge",
    }


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        rows, passed = bench(parse(arguments))
    except (BenchError, SettingError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for name, value in rows.items():
        print(f"{name:8} {value}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
