"""A network's GraphML reads as the one that networkx writes."""

import networkx as nx
import pytest
from contract import quiet_fit

from bigmvp._base import xml_text

LABELS = ["100%s", "tab\there", "bell\a", "it's <&>", 'a "b"', 7]


@pytest.mark.parametrize("fdr", [0.9, 1e-300])
def test_with_awkward_labels_or_no_edges(community, fdr, tmp_path):
    network = quiet_fit(community[0].set_axis(LABELS, axis=1).assign(ghost=0)).network(fdr)
    assert network.edges.empty == (fdr < 0.9)
    network.to_graphml(tmp_path / "ours")
    graph = nx.relabel_nodes(network.to_networkx(), xml_text)
    nx.set_node_attributes(graph, {node: node for node in graph}, "label")
    nx.write_graphml(graph, tmp_path / "theirs")
    assert nx.utils.graphs_equal(*(nx.read_graphml(tmp_path / x) for x in ("ours", "theirs")))
