"""A result's payloads stay with their IDs."""

import pytest

from tbra import InputError, Result
from tbra.decoders.result import finished


def test_payloads_follow_their_ids_into_rising_order_with_their_trailing_zeros():
    result = finished(Result([9, 2, 5], payloads=[b"\x09\0", None, b"\0\0"]), 1.0, ())
    assert (result.ids, result.payloads) == ([2, 5, 9], [None, b"\0\0", b"\x09\0"])


def test_only_frames_with_payloads_have_the_list():
    assert finished(Result([9, 2]), 1.0, ()).payloads is None
    assert finished(Result([9, 2]), 1.0, (), has_payloads=True).payloads == [None, None]
    assert finished(Result(), 1.0, (), has_payloads=True).payloads == []


def test_a_decoder_must_give_a_payload_for_each_id():
    with pytest.raises(InputError, match="2 IDs, but 1 payloads"):
        finished(Result([9, 2], payloads=[b"a"]), 1.0, ())
