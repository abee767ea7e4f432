"""A PyTorch Geometric transform. Needs the extra `pyg`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

import torch
from torch import Tensor

try:
    from torch_geometric.transforms import BaseTransform
except ImportError as error:
    raise ImportError("tritonminer.pyg needs torch_geometric: pip install 'tritonminer[pyg]'") from error

from .errors import InputError
from .graph import Graph
from .mining.columns import FeatureColumn, count_columns, orbit_columns
from .mining.counting import pattern_list
from .mining.features import edge_counts, edge_orbits, node_counts, node_orbits
from .mining.options import Options, check_options
from .pattern import PatternLike, as_pattern
from .runtime.untraced import untraced
from .storage.foreign import is_networkx

__all__ = ["AddMotifFeatures"]


class AddMotifFeatures(BaseTransform):
    """Adds motif counts to a `Data`, for its nodes or its edges.

    Args:
        k: Graphlet orbits of up to `k` vertices (3, 4 or 5), in ORCA's order. The default is 4.
        attr_name: Where the counts go. `None` appends them to `x`, or with `edges` to `edge_attr`.
        patterns: Count these instead of the graphlets. `induced` and `by_orbit` apply to them.
        edges: A row for each column of `edge_index`, rather than for each node.
        labels: The attribute that holds the node labels, for labelled patterns.
        log1p: Store `log(1 + count)`.
        dtype: By default torch's default float.
    """

    def __init__(
        self,
        k: int | None = None,
        attr_name: str | None = "motif_features",
        *,
        patterns: PatternLike | Iterable[PatternLike] | None = None,
        edges: bool = False,
        induced: bool = True,
        by_orbit: bool = False,
        labels: str | None = None,
        log1p: bool = False,
        dtype: torch.dtype | None = None,
        **options: Unpack[Options],
    ) -> None:
        if patterns is not None and k is not None:
            raise InputError("give either k or patterns, not both")
        if patterns is None and not induced:
            raise InputError(
                "graphlet orbits are induced; for induced=False give patterns, such as tritonminer.motifs(4)"
            )
        if options.get("disable") is not None:  # sorted, so that the repr is the same in every process
            options["disable"] = sorted(check_options(options).disabled)
        check_options(options)
        self.k: int | None = 4 if k is None and patterns is None else k
        self.patterns = (
            None if patterns is None else [as_pattern(p) if is_networkx(p) else p for p in pattern_list(patterns)]
        )
        self.attr_name, self.edges, self.induced, self.by_orbit = attr_name, edges, induced, by_orbit
        self.labels, self.log1p, self.dtype, self.options = labels, log1p, dtype, options
        self.columns()

    def columns(self) -> list[FeatureColumn]:
        """What each added column counts."""
        if self.k is not None:
            return orbit_columns(self.k, edges=self.edges)
        return count_columns(self.patterns or [], edges=self.edges, by_orbit=self.by_orbit)

    def _counts(self, data: Any) -> Tensor:
        graph = Graph.from_pyg(data, self.labels)
        arguments: dict[str, Any] = {
            "dtype": self.dtype or torch.get_default_dtype(),
            "log1p": self.log1p,
            **self.options,
        }
        if self.k is not None:
            return (edge_orbits if self.edges else node_orbits)(graph, self.k, **arguments)
        count = edge_counts if self.edges else node_counts
        return count(graph, self.patterns or [], induced=self.induced, by_orbit=self.by_orbit, **arguments)

    @untraced
    def forward(self, data: Any) -> Any:
        counts = self._counts(data)
        name = self.attr_name or ("edge_attr" if self.edges else "x")
        if self.attr_name is None and (existing := getattr(data, name, None)) is not None:
            existing = existing.view(-1, 1) if existing.dim() == 1 else existing
            # Like PyG's own transforms this keeps the dtype of `x`, unless that would lose the counts.
            if existing.is_floating_point():
                fits = existing.dtype in (torch.float32, torch.float64) or not counts.numel()
            else:
                fits = (
                    not self.log1p
                    and existing.dtype == torch.int64
                    and (not counts.numel() or bool(counts.max() < 2**24))
                )
            dtype = existing.dtype if fits else torch.promote_types(existing.dtype, counts.dtype)
            counts = torch.cat([existing.to(dtype), counts.to(existing.device, dtype)], dim=-1)
        data[name] = counts
        return data

    def __repr__(self) -> str:
        names = ("k", "attr_name", "patterns", "edges", "induced", "by_orbit", "labels", "log1p", "dtype")
        arguments = {name: getattr(self, name) for name in names} | dict(sorted(self.options.items()))
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in arguments.items())})"
