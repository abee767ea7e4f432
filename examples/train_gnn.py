"""Trains a small GNN with and without motif features, on a task that message passing alone cannot solve.

Every graph is 3-regular, so all nodes look alike to message passing. The task is to tell whether a graph has a
triangle. Run `python examples/train_gnn.py`; it needs the extra `pyg`, no network, and about half a minute.
"""

import random

import torch
from torch_geometric.data import Batch, Data
from torch_geometric.nn import GIN, global_mean_pool

from tritonminer.pyg import AddMotifFeatures

NODES, GRAPHS, EPOCHS = 16, 400, 80


def cubic_graph(rng: random.Random, with_triangle: bool) -> Data:
    """A ring, and a random chord at every node."""
    while True:
        ends = rng.sample(range(NODES), NODES)
        chords = list(zip(ends[::2], ends[1::2]))
        spans = [min((u - v) % NODES, (v - u) % NODES) for u, v in chords]
        if min(spans) > 1 and (2 in spans) == with_triangle:
            edges = torch.tensor(chords + [(v, (v + 1) % NODES) for v in range(NODES)]).T
            both_ways = torch.cat([edges, edges.flip(0)], dim=1)
            return Data(x=torch.ones(NODES, 1), edge_index=both_ways, y=torch.tensor([int(with_triangle)]))


def accuracy(train: Batch, test: Batch) -> float:
    torch.manual_seed(0)
    model = GIN(train.num_features, hidden_channels=32, num_layers=2, out_channels=2, norm="batch_norm")
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01)

    def predict(batch: Batch) -> torch.Tensor:
        return global_mean_pool(model(batch.x, batch.edge_index), batch.batch)

    for _ in range(EPOCHS):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(predict(train), train.y).backward()
        optimizer.step()
    return float((predict(test).argmax(1) == test.y).float().mean())


def main() -> None:
    rng = random.Random(0)
    train, test = (Batch.from_data_list([cubic_graph(rng, i % 2 == 0) for i in range(GRAPHS)]) for _ in range(2))
    add_motifs = AddMotifFeatures(k=4, attr_name=None, log1p=True)  # a Batch is mined as one graph
    print(f"test accuracy without motif features: {accuracy(train, test):.0%}")
    print(f"test accuracy with motif features:    {accuracy(add_motifs(train), add_motifs(test)):.0%}")


if __name__ == "__main__":
    main()
