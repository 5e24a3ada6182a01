"""Choosing a subcommand, and turning errors into one line and an exit status."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

COMMANDS = {
    "loopback": "simulate devices, the air and the reader in one flowgraph",
    "inventory": "read every tag's EPC, from simulated tags or on a USRP",
    "decode": "decode a recording",
    "inspect": "find out what a capture holds, and how to decode it",
    "transmit": "play devices through a USRP or a HackRF",
    "receive": "decode live from a radio",
    "sweep": "measure error rates over devices, SNR, schemes and channels",
    "plot": "draw the results of sweeps",
    "compare": "time whole inventories against Gen2 and 3GPP Rel-19, and draw them",
    "companion": "make the blocks appear in GNU Radio Companion, and start it",
    "doctor": "check the installation",
}
_FAILED, _USAGE, _INTERRUPTED = 1, 2, 130
# New objects between searches for cycles. At Python's 700, a fifth of the start-up goes on searching the libraries.
_YOUNG_OBJECTS = 300_000
_NEGATIVE = re.compile(r"-(\.?\d|inf)")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `tbra` with these arguments, and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    # Frames share the cores, so BLAS needs no threads of its own. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains again as it exits
        return 0
    finally:
        gc.freeze()  # or Python searches all the libraries' objects for cycles as it exits


def _run(argv: list[str]) -> int:
    from tbra import SettingError, TbraError, __version__
    from tbra.errors import ExistsError
    from tbra_cli import console

    parser = _Parser(prog="tbra", description="Tensor-based random access for Ambient IoT, with GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-tbra {__version__}")
    choices = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = choices.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:
            command = import_module(f"tbra_cli.commands.{name}")
            command.add_arguments(subparser)
    args = parser.parse_args(_join_negative_values(argv) or ["--help"])
    console.show_warnings()
    try:
        return command.run(args) or 0
    except BrokenPipeError:
        raise
    except ExistsError as error:
        message, status = error.advice("give --overwrite"), _FAILED
    except TbraError as error:
        message, status = str(error), _USAGE if isinstance(error, SettingError) else _FAILED
    except OSError as error:
        message, status = f"{error.filename or 'cannot write'}: {error.strerror or error}", _FAILED
    except MemoryError:
        message, status = "out of memory: try a smaller scheme, or fewer workers", _FAILED
    console.say(f"tbra {args.command}: {message}")
    return status


def _join_negative_values(argv: list[str]) -> list[str]:
    """Write `--cfo -37.5k` as `--cfo=-37.5k`, or argparse takes the value for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
