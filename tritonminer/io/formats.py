"""Tells a file's format from its content, and hands it to its reader."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from ..errors import FileAccessError
from . import arrays, graphminer, native, tu
from .dimacs import is_dimacs, read_dimacs
from .edgelist import read_edge_list
from .graph6 import is_graph6, read_graph6
from .matrix_market import is_matrix_market, read_matrix_market
from .metis import is_metis, read_metis
from .raw import Hints, RawGraph, Source
from .sources import Members, archive_members, as_path, folder_members, read_file
from .text import decode
from .tve import is_tve, read_tve

Reader = Callable[[Source, Hints], RawGraph | list[RawGraph]]
Contents = tuple[Source, list[RawGraph] | native.Stored]

# In the order that they are tried. An edge list is whatever is none of these.
_TEXT_FORMATS: dict[str, tuple[Callable[[Source], bool], Reader]] = {
    "mtx": (is_matrix_market, read_matrix_market),
    "dimacs": (is_dimacs, read_dimacs),
    "tve": (is_tve, read_tve),
    "graph6": (is_graph6, read_graph6),
    "metis": (is_metis, read_metis),
}
_FOREIGN_TEXT = {
    rb"<(\?xml|graphml|gexf)": "XML, such as GraphML or GEXF",
    rb"<(!doctype|html)": "a web page; the download may have failed",
    rb"(creator\s[^\n]*\s+(version[^\n]*\s+)?)?graph\s*\[": "GML",
    rb"\*(vertices|network)\b": "a Pajek network",
    rb"(strict\s+)?(di)?graph\b[^\n{]*\s*\{": "a Graphviz file",
    rb'\{\s*"|\[\s*[\[{]': "JSON",
    rb">>sparse6<<|:[?-~]+\s*$": "sparse6",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself",
}


def read_contents(path: Path, hints: Hints) -> Contents:
    if found := _read_file_set(path, hints):
        return found
    if hints.format in (None, "tritonminer") and str(path) != "-" and native.is_native_file(path):
        return Source(str(path), b""), native.map_native(path, hints.place)
    return _read_source(read_file(path), hints)


def read_text(path: object, encoding: str | None) -> Source:
    """A text file, which may be compressed or alone in an archive."""
    source = read_file(as_path(path))
    if len(members := archive_members(source) or {}) == 1:
        source = next(iter(members.values()))()
    decode(source, encoding)
    return source


def _read_file_set(path: Path, hints: Hints) -> Contents | None:
    """The formats that are several files: given as their folder, as one of them, or as their common prefix."""
    if hints.format not in (None, "tu", "graphminer"):
        return None
    source = Source(str(path), b"")
    if path.is_dir():
        if found := _read_members(source, folder_members(path)):
            return found
        raise FileAccessError(f"{path}: is a folder, and holds no TU collection or GraphMiner graph; name a file in it")
    prefix = next(
        (path.name.removesuffix(s) for s in (tu.EDGES, tu.INDICATOR, *graphminer.SUFFIXES) if path.name.endswith(s)),
        None,
    )
    if (prefix is not None) != path.exists() or not path.parent.is_dir():
        return None
    names = [(prefix or path.name) + suffix for suffix in (tu.EDGES, tu.INDICATOR, tu.LABELS, *graphminer.SUFFIXES)]
    members = {
        name: lambda name=name: read_file(path.parent / name) for name in names if (path.parent / name).is_file()
    }
    found = _read_members(source, members)  # type: ignore[arg-type]
    if found is None and path.name.endswith(graphminer.META):
        raise source.error(f"{prefix}{graphminer.OFFSETS} and {prefix}{graphminer.NEIGHBOURS} are missing beside it")
    return found


def _read_members(source: Source, members: Members) -> Contents | None:
    if len(collections := tu.collection_names(members)) == 1:
        return source, tu.read_tu(members, collections[0])
    if len(graphs := graphminer.graph_names(members)) == 1:
        return source, [graphminer.read_graphminer(members, graphs[0])]
    return None


def _read_archive(source: Source, members: Members, hints: Hints) -> Contents:
    if members and all(name.endswith(".npy") for name in members) and (len(members) > 1 or source.suffix == ".npz"):
        return source, [arrays.read_npz(source, members, hints)]
    if found := _read_members(source, members):
        return found
    if "[Content_Types].xml" in members or any(name.endswith("data.pkl") for name in members):
        kind = (
            "a spreadsheet; save it as CSV"
            if "[Content_Types].xml" in members
            else "a torch file; use Graph.from_edge_index"
        )
        raise source.error(f"is {kind}")
    names = [name for name in members if name.rpartition("/")[2].startswith("out.")] or list(members)  # KONECT's graph
    if len(names) != 1:
        raise source.error(f"the archive holds {len(names)} files ({', '.join(names[:4])}), not one graph; unpack it")
    return _read_source(members[names[0]](), hints, in_archive=True)


def _read_source(source: Source, hints: Hints, in_archive: bool = False) -> Contents:
    name, data = hints.format, source.data
    if (not in_archive or source.suffix == ".npz") and (members := archive_members(source)) is not None:
        return _read_archive(source, members, hints)
    if name in ("tu", "graphminer", "npz"):
        raise source.error(f"is not in the format {name!r}, or the files that belong with it are missing")
    if name == "tritonminer" or (name is None and data.startswith(native.MAGIC)):
        return source, native.read_native(source, bytearray(data), hints.place)
    if name == "npy" or (name is None and data.startswith(arrays.NPY_MAGIC)):
        return source, [arrays.read_npy(source, hints)]
    if name == "parquet" or (name is None and data.startswith(arrays.PARQUET_MAGIC) and b"\0" in data[:4096]):
        return source, [arrays.read_parquet(source, hints)]
    del data
    decode(source, hints.encoding)
    if name is None:
        for signature, kind in _FOREIGN_TEXT.items():
            if re.match(rb"\s*(?:" + signature + rb")", source.data[:4096], re.IGNORECASE):
                raise source.error(
                    f"is {kind}, which tritonminer does not read; networkx may, and queries take its graphs", 1
                )
        if hints.columns is None and hints.header is None:
            name = next((name for name, (detect, _) in _TEXT_FORMATS.items() if detect(source)), None)
    found = _TEXT_FORMATS[name][1](source, hints) if name in _TEXT_FORMATS else read_edge_list(source, hints)
    return source, found if isinstance(found, list) else [found]
