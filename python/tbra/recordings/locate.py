"""From the name that a user gives to the layouts of a recording."""

from pathlib import Path

from tbra.errors import InputError
from tbra.recordings import sigmf_files
from tbra.recordings.foreign import is_packed, read_head, refuse_foreign
from tbra.recordings.layout import Layout
from tbra.recordings.meta_sink import DETACHED, is_meta_sink, meta_sink_layout
from tbra.recordings.npy import is_npy, npy_layout
from tbra.recordings.raw import raw_layout
from tbra.recordings.samples import FormatError, SampleFormat
from tbra.recordings.sdriq import is_sdriq, sdriq_layout
from tbra.recordings.sigmf_files import ARCHIVE, COLLECTION, DATA, META, sibling
from tbra.recordings.sources import File
from tbra.recordings.wav import is_wav, wav_layout

_PACKED = tuple(f"{ARCHIVE}.{ending}" for ending in ("gz", "xz", "zip"))


def locate(name: str, given: SampleFormat | None) -> list[Layout]:
    """The layout of the recording called `name`, or those of a collection.

    "-" is standard input. `given` is the user's format.
    """
    if name == "-":
        return [Layout(File(None))]
    path = Path(name)
    if not path.exists() or path.is_dir():
        # A base name, as in "take", "take." or "take.sigmf-" when a shell has completed it that far.
        base = Path(name.removesuffix(".sigmf-").removesuffix(ARCHIVE).removesuffix("."))
        for ending in (META, ARCHIVE, DATA, COLLECTION, *_PACKED):
            if found := sibling(base, ending):
                return locate(str(found), given)
        raise InputError("it is a folder" if path.is_dir() else "no such file")
    if not path.is_file():
        return [raw_layout(path, given)]
    if not path.stat().st_size:
        raise InputError("the file is empty")
    if path.suffix.lower() == COLLECTION:
        return sigmf_files.collection_layouts(path, given)
    if layout := _pair_layout(path, given):
        return [layout]
    head = read_head(path)
    if path.suffix.lower() == ARCHIVE or (is_packed(head) and path.suffix.lower() != ".npz"):
        from tbra.recordings.archives import archive_members  # the unpackers are slow to import

        if (members := archive_members(path, head)) is not None:
            return sigmf_files.archive_layouts(members, given)
    return [_other_layout(path, head, given)]


def _pair_layout(path: Path, given: SampleFormat | None) -> Layout | None:
    ending = path.suffix.lower()
    if ending == META:
        return sigmf_files.pair_layout(path, given)
    if (meta := sibling(path.with_suffix(""), META)) and (ending == DATA or _names(meta, path)):
        return sigmf_files.pair_layout(meta, given)
    if ending == DATA and not given:
        raise FormatError(
            f"its {META} file is missing: bring it along, give --format and --rate, or try `tbra inspect`"
        )
    return None


def _other_layout(path: Path, head: bytes, given: SampleFormat | None) -> Layout:
    """What the file begins with outranks what it is called."""
    ending = path.suffix.lower()
    if is_meta_sink(head):
        data = path.with_suffix("") if ending == DETACHED else path
        if not data.is_file():
            raise InputError(f"it holds File Meta Sink's headers, and their samples are missing: there is no {data}")
        return meta_sink_layout(data, path, given)
    if (headers := sibling(path, DETACHED)) and is_meta_sink(read_head(headers)):
        return meta_sink_layout(path, headers, given)
    if is_wav(head):
        return wav_layout(path)
    if is_npy(head):
        return npy_layout(path, head)
    if is_sdriq(head) or ending == ".sdriq":
        return sdriq_layout(path, head, given)
    refuse_foreign(head, ending)
    if ending in (".wav", ".npy") and not given:
        raise InputError(f"it is not a {ending} file, as its header is missing: for bare samples, give --format")
    return raw_layout(path, given)


def _names(meta: Path, dataset: Path) -> bool:
    """Whether this metadata has that file as its `core:dataset`."""
    try:
        return sigmf_files.read_metadata(meta).dataset == dataset.name
    except InputError:
        return False
