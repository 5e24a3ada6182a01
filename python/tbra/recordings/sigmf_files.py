"""Finding the two parts of a SigMF recording: side by side, in an archive, or through a collection."""

import posixpath
from dataclasses import replace
from pathlib import Path

from tbra import limits
from tbra.errors import InputError
from tbra.recordings.foreign import read_head
from tbra.recordings.layout import Layout
from tbra.recordings.metadata import Metadata, check_size, is_file_name, parse_json
from tbra.recordings.samples import SampleFormat
from tbra.recordings.sources import File, Member, naming_errors
from tbra.recordings.wav import is_wav, wav_layout

META, DATA, ARCHIVE, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf-collection"
_MAX_LISTED = 8  # names in a message


def base_name(path: Path) -> Path:
    """A recording's name without a SigMF ending."""
    return path.with_suffix("") if path.suffix.lower() in (META, DATA, ARCHIVE) else path


def sibling(base: Path, ending: str) -> Path | None:
    """The file with this base name and this ending in either letter case, if there is one."""
    return next((path for end in (ending, ending.upper()) if (path := Path(f"{base}{end}")).is_file()), None)


def read_metadata(meta: Path) -> Metadata:
    """Read a `.sigmf-meta` file."""
    check_size(meta.stat().st_size)
    return Metadata(meta.read_bytes())


def pair_layout(meta: Path, given: SampleFormat | None) -> Layout:
    """The layout of the dataset beside a `.sigmf-meta` file."""
    metadata = read_metadata(meta)
    named = meta.with_name(metadata.dataset) if metadata.dataset else None
    data = named if named and named.is_file() else sibling(base_name(meta), DATA)
    if data is None:
        raise InputError(f"its samples are missing: there is no {named or f'{base_name(meta)}{DATA}'}")
    if metadata.is_real and is_wav(read_head(data)):
        # sigmf-python's description of a WAV has the wrong sign at 8 bits, and stops where the size field does.
        return replace(wav_layout(data), signal=metadata.signal)
    return metadata.layout(File(data), 0, data.stat().st_size, given)


def collection_layouts(path: Path, given: SampleFormat | None) -> list[Layout]:
    """The layouts of a collection's recordings, which lie beside it."""
    check_size(path.stat().st_size)
    layouts = []
    for name in _stream_names(path.read_bytes()):
        if not (meta := sibling(path.with_name(name), META)):
            raise InputError(f"it is a SigMF collection whose recording, {name!r:.60}, is not beside it")
        with naming_errors(meta.name):
            layouts.append(replace(pair_layout(meta, given), name=name))
    return layouts


def archive_layouts(members: dict[str, Member], given: SampleFormat | None) -> list[Layout]:
    """The layout of an archive's one recording, or those of its collection."""
    metas, collections = ([name for name in members if name.lower().endswith(end)] for end in (META, COLLECTION))
    if not metas:
        raise InputError(f"the archive holds no {META} file, or it was cut: unpack any other kind of recording")
    if len(metas) == 1:
        return [_member_layout(members, metas[0], given)]
    if len(collections) != 1:
        raise InputError(f"the archive holds {len(metas)} {META} files, {_listed(metas)}: unpack it, and name some")
    by_name = {posixpath.basename(meta)[: -len(META)]: meta for meta in metas}
    names = _stream_names(_read_text(members[collections[0]]))
    if missing := [name for name in names if name not in by_name]:
        raise InputError(f"the archive lacks {_listed(missing)}, which its collection lists")
    return [replace(_member_layout(members, by_name[name], given), name=name) for name in names]


def _member_layout(members: dict[str, Member], meta: str, given: SampleFormat | None) -> Layout:
    metadata = Metadata(_read_text(members[meta]))
    named = posixpath.join(posixpath.dirname(meta), metadata.dataset or "")
    data = members.get(named) or members.get(meta[: -len(META)] + DATA)
    if data is None:
        raise InputError(f"the archive holds no samples for {meta!r:.80}")
    return metadata.layout(*data, given)


def _read_text(member: Member) -> bytes:
    check_size(member.size)
    return b"".join(member.source.read([(member.start, member.size)]))


def _stream_names(text: bytes) -> list[str]:
    """The base names of a collection's recordings.

    Its hashes are of their metadata, which users edit, and not of the samples, so they are not checked.
    """
    document = parse_json(text)
    try:
        streams = document["collection"]["core:streams"]
        names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
    except (LookupError, TypeError):
        names = []
    if not names:
        raise InputError("it is a SigMF collection, but core:streams lists no recordings: decode one by name")
    if len(names) > limits.MAX_CHANNELS:
        raise InputError(f"it is a SigMF collection of {len(names)} recordings; the limit is {limits.MAX_CHANNELS}")
    if outside := [name for name in names if not is_file_name(name)]:
        raise InputError(f"it is a SigMF collection whose recording, {_listed(outside)}, is not beside it")
    return [base_name(Path(name)).name for name in names]


def _listed(names: list[str]) -> str:
    return ", ".join([f"{name!r:.60}" for name in names[:_MAX_LISTED]] + ["…"] * (len(names) > _MAX_LISTED))
