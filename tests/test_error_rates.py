"""The first frames of the reference table's lines give no more errors than when the table was written."""

import math

import pytest

import error_table
from error_table import TOLERANCE
from tbra.study import Row
from tbra.study.sweeps.simulation import simulate

REPLAYED = [line for line in error_table.read() if line.replayed and line.measured]
_PAIR = 2  # errors that another processor's rounding may add where there were none


@pytest.mark.exact_seeds
@pytest.mark.parametrize("line", REPLAYED, ids=str)
def test_a_line_of_the_table_holds(line):
    row = Row(line.point(line.replayed))
    for outcome in simulate(row.point, range(line.replayed)):
        row.add(*outcome)
    # The crowds are the same, and so are their deep fades. False IDs change with rounding, and come in bunches.
    false_ids = max(line.replay_false, line.false * row.frames)
    assert row.missed <= TOLERANCE * max(line.replay_missed, line.mer * row.sent) + _PAIR
    assert row.false_ids <= TOLERANCE * false_ids + 2 * math.sqrt(false_ids) + 1
    assert row.reliable_frames >= (line.reliable - 0.2) * row.frames - 1
