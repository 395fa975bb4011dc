"""The selected associations as a graph."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base import check_flag, check_path, check_target, counted, replacing, write_csv, xml_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What `Fit.network` returns.

    Attributes:
        nodes: A row per outcome, with `outcome, prevalence, degree, note`.
        edges: A row per selected pair, with `source, target, weight` (the correlation's size),
            `sign`, and then the numbers of `Fit.corr_table`.
    """

    __module__ = "bigmvp"

    nodes: "pd.DataFrame"
    edges: "pd.DataFrame"

    def __repr__(self) -> str:
        sizes = counted(len(self.nodes), "outcome"), counted(len(self.edges), "association")
        return f"<bigmvp.Network: {', '.join(sizes)}>"

    def to_networkx(self) -> Any:
        """The same graph, for networkx.

        Returns:
            A `networkx.Graph`, with the other columns as the attributes of its nodes and edges.
        """
        import networkx as nx

        graph: Any = nx.Graph()
        graph.add_nodes_from((row.pop("outcome"), row) for row in self.nodes.to_dict("records"))
        graph.add_edges_from(
            (row.pop("source"), row.pop("target"), row) for row in self.edges.to_dict("records")
        )
        return graph

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the edge list, as Gephi, Cytoscape and igraph read it.

        Args:
            path: The file. With the ending `.tsv` its cells are separated by tabs.
            overwrite: Replace a file that is there.

        Raises:
            InputError: If the file exists without `overwrite`, or its folder does not.
        """
        check_target(target := check_path("path", path), check_flag("overwrite", overwrite))
        with replacing(target) as draft:
            write_csv(draft, [self.edges])

    def to_graphml(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the nodes and the edges as GraphML, for Gephi, Cytoscape or igraph.

        Args:
            path: The file.
            overwrite: Replace a file that is there.

        Raises:
            InputError: If the file exists without `overwrite`, or its folder does not.
        """
        import networkx as nx

        check_target(target := check_path("path", path), check_flag("overwrite", overwrite))
        graph = nx.relabel_nodes(self.to_networkx(), xml_text)
        nx.set_node_attributes(graph, {node: node for node in graph}, "label")
        with replacing(target) as draft:
            nx.write_graphml(graph, draft, named_key_ids=True)


def network_of(nodes: "pd.DataFrame", table: "pd.DataFrame") -> Network:
    """From `outcome, prevalence, note` and a table of pairs."""
    import pandas as pd

    edges = table.drop(columns="note").rename(columns={"a": "source", "b": "target"})
    edges.insert(2, "weight", edges["mean"].abs())
    edges.insert(3, "sign", (edges["mean"] > 0).map({True: "positive", False: "negative"}))
    degrees = pd.concat([edges["source"], edges["target"]]).value_counts().to_dict()
    nodes.insert(2, "degree", [degrees.get(label, 0) for label in nodes["outcome"]])
    return Network(nodes, edges)
