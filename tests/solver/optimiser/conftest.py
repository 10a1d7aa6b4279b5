import pytest

from safetystock.solver.optimiser.frontier import Frontier


@pytest.fixture
def splits(monkeypatch):
    """The nodes at which any search has branched."""
    nodes, split = [], Frontier.split

    def record(frontier, node, *where):
        nodes.append(node)
        split(frontier, node, *where)

    monkeypatch.setattr(Frontier, "split", record)
    return nodes
