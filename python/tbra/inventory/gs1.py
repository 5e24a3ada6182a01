"""EPCs and their URIs, as GS1's Tag Data Standard has them."""

import epcpy

# What the library raises for bits or text that are no EPC.
_NOT_AN_EPC = (epcpy.ConvertException, ValueError, LookupError)


def uri(epc: bytes) -> str | None:
    """The pure identity URI, or None if these bytes are in none of GS1's schemes.

    Example:
        >>> uri(bytes.fromhex("3034257BF7194E4000001A85"))
        'urn:epc:id:sgtin:0614141.812345.6789'
    """
    try:
        return epcpy.hex_to_tag_encodable(epc.hex().upper()).epc_uri
    except _NOT_AN_EPC:
        return None


def identity(text: str) -> str | None:
    """The pure identity URI for a tag URI or for one of its own kind, or None if the text is neither.

    Example:
        >>> identity("urn:epc:tag:sgtin-96:1.0614141.812345.6789")
        'urn:epc:id:sgtin:0614141.812345.6789'
    """
    read = epcpy.epc_pure_identity_to_scheme if text.startswith("urn:epc:id:") else epcpy.tag_uri_to_tag_encodable
    try:
        return read(text).epc_uri
    except _NOT_AN_EPC:
        return None
