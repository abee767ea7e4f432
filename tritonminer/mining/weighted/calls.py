"""The weighted side of `count` and the feature calls: from the caller's weights to tensors that carry gradients."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ...csr.ordered import checksum
from ...errors import CountOverflowError, InputError, InputTypeError
from ...graph import data_of
from ...graph.batches import graph_of_each_node
from ...graph.hetero import is_hetero
from ...inputs.foreign import is_instance, is_networkx
from ...inputs.weights import are_finite, checked_reduction, checked_weights
from ...kernels.tensors import take
from ...runtime.advice import option, warn_once
from ...runtime.devices import HOST
from ...runtime.limits import require_memory
from ...runtime.untraced import untraced
from ...shapes.constraints import ANY_ARC, ANY_EDGE, EdgeConstraint
from ..edge_columns import EdgeColumns
from ..request import Request
from ..resources import Resources
from ..routes.table_rows import sums_by_graph
from ..site import Site, open_site
from .choosing import outputs_of, weighted_routes, without_anchors
from .route import Weighing


def _attribute_of(graph: Any, name: str) -> Tensor:
    if isinstance(graph, list | tuple):
        return torch.cat([_attribute_of(member, name) for member in graph]) if graph else torch.empty(0, device=HOST)
    if not is_instance(graph, "torch_geometric", "BaseData"):
        remedy = f"build a Graph with edge_weight={name!r}, and pass its .edge_weight"
        raise InputTypeError(f"edge_weight is the name of an attribute only for PyG data; {remedy}")
    found = [getattr(store, name, None) for store in (graph.edge_stores if is_hetero(graph) else [graph])]
    if not found or not all(isinstance(values, Tensor) for values in found):
        raise InputError(f"the data has no tensor {name!r} on all its edges to take weights from")
    return torch.cat(found)  # type: ignore[arg-type]


def given_weights(edge_weight: Any, given_graph: Any, request: Request) -> Tensor:
    """A weight for each column of the graph's `edge_index`, from any of the forms that the calls take."""
    if request.pairs is not None:
        raise InputError(f"{option('pairs')} cannot go with {option('edge_weight')}: an added edge has no weight")
    if isinstance(edge_weight, bool):
        raise InputTypeError("edge_weight takes the weights themselves, such as graph.edge_weight")
    if isinstance(edge_weight, str):
        edge_weight = _attribute_of(given_graph, edge_weight)
    elif is_networkx(given_graph):
        warn_once("edge_weight follows Graph.from_networkx(graph).edge_index, which is not the order of graph.edges")
    elif isinstance(edge_weight, list | tuple) and edge_weight and all(isinstance(w, Tensor) for w in edge_weight):
        edge_weight = torch.cat([own.reshape(-1) for own in edge_weight])
    data = data_of(request.graph)
    return checked_weights(edge_weight, data.num_edges if data.given_edges is None else data.given_edges.shape[1])


def _bits_of(values: Tensor) -> int:
    return checksum(values.detach().contiguous().view(torch.int64))


class _Query(NamedTuple):
    """All that the backward pass needs, which is none of the matches."""

    request: Request
    options: Mapping[str, Any]
    links: Sequence[EdgeConstraint]
    routes: Sequence[Weighing]

    def values(self, weights: Sequence[Tensor], resources: Resources) -> tuple[Tensor, ...]:
        by_link, values = dict(zip(self.links, weights)), dict[int, Tensor]()
        for route in self.routes:
            resources.progress.scale = 1 / len(self.routes)
            values |= resources.first_answer([route], lambda own: own.values(by_link))
        return tuple(values[number] for number in range(len(values)))

    @untraced
    def gradients(self, weights: Sequence[Tensor], of_outputs: Sequence[Tensor | None]) -> list[Tensor]:
        """Mines again, under the same options. Ranks whose losses differ cannot share that work."""
        upstream = {number: own.contiguous() for number, own in enumerate(of_outputs) if own is not None}
        gradients = [torch.zeros_like(own) for own in weights]
        with Resources(f"backward of {self.request.call}", self.options) as resources:
            site, team = open_site(self.request, resources), resources.team
            if team.is_group and not team.are_alike({number: _bits_of(own) for number, own in upstream.items()}):
                site = site.alone()
            for route in self.routes:
                resources.progress.scale = 1 / len(self.routes)
                again = dataclasses.replace(route, site=site)
                again.add_gradients(dict(zip(self.links, weights)), upstream, dict(zip(self.links, gradients)))
        return gradients


def _function_modes() -> list[Any]:
    """torch suspends its `TorchFunctionMode`s in a backward pass, but ours reads a graph that was built under them."""
    return list(torch.overrides._get_current_function_mode_stack())


class _Mining(torch.autograd.Function):
    """From the weights of each link to the values of each output."""

    @staticmethod
    def forward(context: Any, query: _Query, resources: Resources, *weights: Tensor) -> tuple[Tensor, ...]:
        context.query, context.modes = query, _function_modes()
        context.save_for_backward(*weights)
        context.set_materialize_grads(False)
        return query.values(weights, resources)

    @staticmethod
    @once_differentiable
    def backward(context: Any, *upstream: Tensor | None) -> tuple[Tensor | None, ...]:
        with contextlib.ExitStack() as entered:
            for mode in (mode for mode in context.modes if mode not in _function_modes()):
                entered.enter_context(mode)
            return None, None, *context.query.gradients(context.saved_tensors, upstream)


def _table(site: Site, edges: EdgeColumns, columns: Sequence[Tensor]) -> Tensor:
    """The outputs as columns, with the rows that the caller asked for."""
    request, outputs = site.request, outputs_of(site.request)
    if request.call == "count":
        repeats = (1 if request.unique else own.wanted.shape.symmetry.automorphism_count() for own in outputs)
        columns = [total * times for total, times in zip(columns, repeats)]
    elif request.call == "edge_counts":  # a loop has the number after the last
        numbers = (edges.fitting(ANY_ARC if own.by_arc else ANY_EDGE).numbers for own in outputs)
        columns = [take(torch.nn.functional.pad(own, (0, 1)), rows) for own, rows in zip(columns, numbers)]
    elif request.call == "graph_counts":  # a match is at each vertex in the orbit of its place
        orbits = (own.wanted.shape.symmetry.orbit(own.wanted.places[0][0]) for own in outputs)
        owners = graph_of_each_node(request.graph).to(edges.device)
        totals = sums_by_graph(torch.stack(list(columns), dim=1), owners, request.graph)
        return totals / totals.new_tensor(list(map(len, orbits)))
    table = torch.stack(list(columns), dim=1)
    return table if request.nodes is None else take(table, request.nodes.to(edges.device))


def _scaled(table: Tensor, dtype: torch.dtype, log1p: bool) -> Tensor:
    if are_finite(scaled := (table.log1p() if log1p else table).to(dtype)):
        return scaled
    if log1p and are_finite(table):
        raise InputError(f"{option('log1p', True)} needs values above -1, but one is {table.min().item():g}")
    remedy = "scale the weights down" if dtype == torch.float64 else "scale the weights down, or give them in float64"
    raise CountOverflowError(f"a weighted count does not fit {dtype}; {remedy}")


def weighted_table(
    request: Request,
    resources: Resources,
    options: Mapping[str, Any],
    weights: Tensor,
    weight_reduce: Any,
    dtype: torch.dtype | None = None,
) -> Tensor:
    """`[rows, outputs]`, where totals are one row. It is on the weights' GPU, or else on the graph's device."""
    reduction, dtype = checked_reduction(weight_reduce), dtype or weights.dtype
    if not dtype.is_floating_point:
        raise InputError(f"{option('edge_weight')} needs a floating dtype, not {dtype}")
    request = without_anchors(dataclasses.replace(request, subject=request.graph))
    site, edges = open_site(request, resources), EdgeColumns(request.graph, resources.choices)
    by_column = weights.to(edges.device, torch.float64)
    resources.team.agree(lambda: {"edge_weight": (_bits_of(by_column), reduction)})
    rows = {"count": 1, "edge_counts": len(weights)}.get(request.call, request.graph.num_nodes)
    what = f"a table of {rows:,} rows by {len(request.shapes)} columns"
    require_memory(32 * rows * len(request.shapes), edges.device, what, "ask for fewer patterns at a time")
    if request.shapes:
        links = list(dict.fromkeys(link.constraint for shape in request.shapes for link in shape.links))
        query = _Query(request, options, links, weighted_routes(site, edges))
        by_link = (edges.fitting(link).weights(by_column, reduction) for link in links)
        table = _table(site, edges, _Mining.apply(query, resources, *by_link))
    else:
        rows = data_of(request.graph).num_graphs if request.call == "graph_counts" else rows
        table = by_column.new_zeros((rows if request.nodes is None else len(request.nodes), 0))
    home = request.graph.device if weights.device == HOST else weights.device
    return _scaled(table, dtype, request.scaling.log1p).to(home)


def require_no_reduction(weight_reduce: Any) -> None:
    """For a call that was given no weights."""
    if weight_reduce is not None:
        raise InputError(f"{option('weight_reduce')} needs {option('edge_weight')}, which is missing or None")
