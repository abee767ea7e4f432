"""Finds what holds the graph (a folder, an archive, a binary file or text), and hands it to its reader."""

from __future__ import annotations

import codecs
import contextlib
import dataclasses
from pathlib import Path

from ..errors import FileAccessError
from ..graph_data import GraphData
from ..runtime.advice import option
from ..runtime.devices import HOST
from ..runtime.limits import require_memory
from . import native
from .on_disk import decode_on_disk, open_on_disk
from .raw import Hints, RawGraph, Source
from .readers import arrays, frames, graphminer, ogb, spreadsheet, tu
from .signatures import HEAD_BYTES
from .sources import Members, archive_members, as_path, file_errors, folder_members, read_file
from .spill import NeedsMemory, Spill
from .text import NotPlainUtf8, decode
from .text_formats import can_stream, read_text_format

Contents = tuple[Source, list[RawGraph] | GraphData]

NO_EDGE_LIST = "it is no edge list in text or Parquet"
_FEWEST_SPILLED_BYTES = 1 << 16  # of a file, once decompressed; a smaller one takes less memory than spilling does
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_OTHER_BINARY = {
    **{b"\x80%c" % protocol: "a pickle" for protocol in range(2, 6)},
    b"ARROW1": "a Feather file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed by zstd",
    b"SQLite format": "a database",
}


def read_contents(path: Path, hints: Hints) -> Contents:
    source, contents = _read_file_set(path, hints) or _read_one_file(path, hints)
    if hints.bipartite and not (isinstance(contents, list) and all(raw.two_sided for raw in contents)):
        kind = contents[0].format if isinstance(contents, list) else "a saved graph"
        raise source.error(f"is {kind}, whose nodes are of one set, so {option('bipartite', True)} does not apply")
    return source, contents


def _read_one_file(path: Path, hints: Hints) -> Contents:
    if hints.format in (None, "tritonminer") and str(path) != "-" and native.is_native_file(path):
        source = Source(str(path), b"")
        return source, native.open_native(source, path, hints.place)
    with contextlib.suppress(NotPlainUtf8):
        if (streamed := _read_streamed(path, _in_memory(hints))) is not None:
            return streamed
    return _read_within_budget(path, hints, hints.spill) if hints.spill else _read_source(read_file(path), hints)


def _in_memory(hints: Hints) -> Hints:
    return dataclasses.replace(hints, spill=None)


def _read_within_budget(path: Path, hints: Hints, spill: Spill) -> Contents:
    """An edge list goes to the spill. Anything else is read as ever, from bytes that a pipe would not give again."""
    source, reason = open_on_disk(path, spill), None
    if len(source.data) >= _FEWEST_SPILLED_BYTES:
        try:
            return _read_spilled(
                dataclasses.replace(source, notes=list(source.notes), warnings=[], heeded=set()), hints, spill
            )
        except NeedsMemory as need:
            reason = str(need)
    spill.give_up(source.name, reason)
    require_memory(len(source.data), HOST, f"{source.name}: reading it", f"{reason}, so convert it on a larger machine")
    source.data = source.data[:]
    return _read_source(source, _in_memory(hints))


def _read_spilled(source: Source, hints: Hints, spill: Spill) -> Contents:
    head = source.data[:4096]
    if _is_parquet(head, hints):
        return source, [frames.read_parquet(source, [source], hints)]
    is_binary = b"\0" in head and not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if is_binary or hints.format not in (None, "edgelist", "orca"):
        raise NeedsMemory(NO_EDGE_LIST)
    decode_on_disk(source, hints.encoding, spill)
    return source, read_text_format(source, hints)


def _is_parquet(head: bytes, hints: Hints) -> bool:
    return hints.format == "parquet" or (
        hints.format is None and head.startswith(frames.PARQUET_MAGIC) and b"\0" in head
    )


def _read_streamed(path: Path, hints: Hints) -> Contents | None:
    """Markup is many times the size of its edges, so a plain file of it is never held whole."""
    if hints.encoding is not None or str(path) == "-" or not path.is_file():
        return None
    with file_errors(path):
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
        source = Source(str(path), head, path, path.suffix.lower(), is_streamed=True)
        return (source, read_text_format(source, hints)) if can_stream(source, hints) else None


def read_text(path: object, encoding: str | None) -> Source:
    """A text file, which may be compressed or alone in an archive."""
    source = read_file(as_path(path))
    if spreadsheet.is_workbook(members := archive_members(source) or {}):
        spreadsheet.convert_workbook(source, ("labels", "nodes", "vertices"))
        encoding = None
    elif len(members) == 1:
        source = next(iter(members.values()))()
    decode(source, encoding)
    return source


def _read_file_set(path: Path, hints: Hints) -> Contents | None:
    """The formats that are several files: given as their folder, as one of them, or as their common prefix."""
    if hints.format not in (None, "tu", "ogb", "graphminer") and not (hints.format == "parquet" and path.is_dir()):
        return None
    source, spilling, hints = Source(str(path), b""), hints, _in_memory(hints)
    if path.is_dir():
        for folder in (path, path / "raw"):
            if folder.is_dir() and (found := _read_members(source, folder_members(folder), hints)):
                return found
        _refuse_nested_parquet(source, path)
        if found := _read_parquet_folder(source, path, spilling):
            return found
        advice = "join its parts into one file" if any(path.glob("part[-.][0-9]*")) else "name a file"
        raise FileAccessError(f"{path}: is a folder, and holds no TU, OGB, GraphMiner or Parquet graph; {advice}")
    if files := _ogb_collection_beside(path, hints):
        return source, ogb.read_ogb(files, hints)
    endings = tu.EDGES, tu.INDICATOR, *graphminer.SUFFIXES
    prefix = next((path.name.removesuffix(ending) for ending in endings if path.name.endswith(ending)), None)
    if (prefix is not None) != path.exists() or not path.parent.is_dir():
        return None
    beside = [path.parent / ((prefix or path.name) + ending) for ending in (*endings, tu.LABELS, tu.EDGE_LABELS)]
    members = {file.name: lambda file=file: read_file(file) for file in beside if file.is_file()}
    found = _read_members(source, members, hints)  # type: ignore[arg-type]
    if found is None and path.name.endswith(graphminer.META):
        raise source.error(f"{prefix}{graphminer.OFFSETS} and {prefix}{graphminer.NEIGHBOURS} are missing beside it")
    return found


def _ogb_collection_beside(path: Path, hints: Hints) -> Members | None:
    """Read as one edge list, the `edge.csv` of a collection would merge all its graphs."""
    if path.name not in ("edge.csv", "edge.csv.gz") or hints.columns is not None:
        return None
    files = ogb.ogb_files(folder_members(path.parent))
    return files if files and (hints.format == "ogb" or len(files[ogb.NODE_COUNTS]().data.split()) > 1) else None


def _read_members(source: Source, members: Members, hints: Hints) -> Contents | None:
    if len(collections := tu.collection_names(members)) == 1:
        return source, tu.read_tu(members, collections[0], hints)
    if len(graphs := graphminer.graph_names(members)) == 1:
        return source, [graphminer.read_graphminer(members, graphs[0])]
    if files := ogb.ogb_files(members):
        return source, ogb.read_ogb(files, hints)
    return None


def _read_parquet_parts(source: Source, members: Members, hints: Hints) -> Contents | None:
    """Spark and Dask leave their own files beside the parts, under names that start with `_` or a dot."""
    parts = [name for name in members if not name.rpartition("/")[2].startswith(("_", "."))]
    is_one_folder = len({name.rpartition("/")[0] for name in parts}) == 1
    if is_one_folder and all(name.endswith(_PARQUET_SUFFIXES) for name in parts):
        return source, [frames.read_parquet(source, [members[name]() for name in parts], hints)]
    return None


def _read_parquet_folder(source: Source, folder: Path, hints: Hints) -> Contents | None:
    if spill := hints.spill:
        try:
            return _read_parquet_parts(source, folder_members(folder, lambda path: open_on_disk(path, spill)), hints)
        except NeedsMemory as reason:
            spill.give_up(source.name, reason)
            source = Source(source.name, b"")
    return _read_parquet_parts(source, folder_members(folder), _in_memory(hints))


def _refuse_nested_parquet(source: Source, folder: Path) -> None:
    """Partitions keep a column in their folders' names, and a Delta table keeps the rows that it has deleted."""
    if nested := next((path for pattern in ("*=*/", "_delta_log/") for path in folder.glob(pattern)), None):
        advice = "read it with the library that wrote it, and pass the frame to Graph.from_pandas"
        raise source.error(f"is a partitioned or versioned table, with the folder {nested.name}; {advice}")


def _read_archive(source: Source, members: Members, hints: Hints) -> Contents:
    if members and all(name.endswith(".npy") for name in members) and (len(members) > 1 or source.suffix == ".npz"):
        return source, arrays.read_npz(source, members, hints)
    if found := _read_members(source, members, hints) or _read_parquet_parts(source, members, hints):
        return found
    if any(name.endswith("/data.pkl") for name in members):
        return source, [arrays.read_torch(source, hints)]
    if spreadsheet.is_workbook(members):
        spreadsheet.convert_workbook(source)
        decode(source, None)
        as_text = dataclasses.replace(hints, format=None) if hints.format == "xlsx" else hints
        return source, read_text_format(source, as_text)
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise source.error("is an office document, but not an .xlsx workbook; save it as that, or as CSV")
    names = [name for name in members if name.rpartition("/")[2].startswith("out.")] or list(members)  # KONECT's graph
    if len(names) != 1:
        raise source.error(f"the archive holds {len(names)} files ({', '.join(names[:4])}), not one graph; unpack it")
    return _read_source(members[names[0]](), hints, in_archive=True)


def _read_source(source: Source, hints: Hints, in_archive: bool = False) -> Contents:
    name, head = hints.format, source.data[:4096]
    is_container = not in_archive or source.suffix in (".npz", ".pt", ".xlsx")
    if is_container and (members := archive_members(source)) is not None:
        return _read_archive(source, members, hints)
    if head.startswith(arrays.OLD_TORCH_MAGIC):
        return source, [arrays.read_torch(source, hints)]
    if name in ("tu", "ogb", "graphminer", "npz", "xlsx", "torch"):
        raise source.error(f"is not in the format {name!r}, or the files that belong with it are missing")
    if name == "tritonminer" or (name is None and head.startswith(native.MAGIC)):
        return source, native.read_native(source, bytearray(source.data), hints.place)
    if name == "npy" or (name in (None, "matrix", "edge_index") and head.startswith(arrays.NPY_MAGIC)):
        return source, [arrays.read_npy(source, hints)]
    if _is_parquet(head, hints):
        return source, [frames.read_parquet(source, [source], hints)]
    kind = next((kind for magic, kind in _OTHER_BINARY.items() if head.startswith(magic)), None)
    if kind and b"\0" in head:
        raise source.error(f"is {kind}, which tritonminer does not read; save the graph as an edge list or Parquet")
    decode(source, hints.encoding)
    return source, read_text_format(source, hints)
