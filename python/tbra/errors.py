"""Errors whose text is meant for the user, and the checks that raise them."""

import math
import numbers
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path


class TbraError(ValueError):
    """Something that the user can put right. The text says what and how."""


class SettingError(TbraError):
    """A setting is impossible or past a limit."""


class InputError(TbraError):
    """A file, frame, message or radio is not what it has to be."""


class ExistsError(InputError):
    """A file is in the way. Its one argument is the path."""

    def __str__(self) -> str:
        return self.advice("pass overwrite=True")

    def advice(self, how: str) -> str:
        """The text for a caller who allows replacing the file in this way, such as "give --overwrite"."""
        return f"{self.args[0]} exists: choose another name, or {how} to replace it"


def check_new(path: Path, overwrite: bool) -> None:
    """Refuse to write where a file is, unless the caller allowed it."""
    if path.exists() and not overwrite:
        raise ExistsError(path)


def check_int(name: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if type(value) is int and low <= value <= high:  # the usual case, at a tenth of the cost
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        span = f"{low} or more" if high == 2**63 - 1 else f"from {low} to {high}"
        raise SettingError(f"{name} must be a whole number, {span}; got {value!r:.40}")
    return int(value)


def check_real(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if low <= float(value) <= high:
                return float(value)
    span = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
    raise SettingError(f"{name} must be a number, {span}; got {value!r:.40}")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise SettingError(f"{name} must be one of {', '.join(choices)}; got {value!r:.40}")
    return value
