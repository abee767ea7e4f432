"""sparse6, through networkx."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from ...runtime.devices import HOST
from ...runtime.limits import require_memory
from ..libraries import optional_module, parsing
from ..raw import Hints, RawGraph, Source, shown
from ..text import content_lines
from .graph6 import declared_size

_NETWORKX_BYTES_A_NODE = 600


def read_sparse6(source: Source, hints: Hints) -> list[RawGraph]:
    networkx, graphs = optional_module(source, "reading sparse6", "networkx", "formats"), []
    for line, text, _ in content_lines(source.data, (b"#",)):
        text = text.removeprefix(b">>sparse6<<")
        if not re.fullmatch(rb":[?-~]+", text):
            raise source.error(f"{shown(text)} is not a sparse6 line", line)
        nodes = source.declared_nodes(declared_size(text[1:])[0], line)
        require_memory(_NETWORKX_BYTES_A_NODE * nodes, HOST, f"{source.name}: {nodes:,} vertices", "check the file")
        with parsing(source, "sparse6"):
            ends = np.array(list(networkx.from_sparse6_bytes(text).edges()), np.int64).reshape(-1, 2)
        graphs.append(dataclasses.replace(RawGraph.numbered("sparse6", list(ends.T), nodes), undirected=True))
    return graphs
