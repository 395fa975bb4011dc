"""The selected associations as a graph."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

from ..._base import counted, new_file, objects, pd, write_csv, xml_text
from ..._state import Stage1State

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_GRAPHML_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}  # by NumPy's kind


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
        with new_file(path, overwrite) as draft:
            write_csv(draft, [self.edges])

    def to_graphml(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the nodes and the edges as GraphML, for Gephi, Cytoscape or igraph.

        Args:
            path: The file.
            overwrite: Replace a file that is there.

        Raises:
            InputError: If the file exists without `overwrite`, or its folder does not.
        """
        nodes = self.nodes.assign(label=self.nodes["outcome"].map(str))
        with (
            new_file(path, overwrite) as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            file.writelines(_graphml(nodes, self.edges))


def _graphml(nodes: "pd.DataFrame", edges: "pd.DataFrame") -> Iterator[str]:
    """Writes GraphML as networkx would, whose tree of the whole file takes ten times as long."""
    parts = {
        "node": (nodes, {"outcome": "id"}),
        "edge": (edges, {"source": "source", "target": "target"}),
    }
    yield (
        f"<?xml version='1.0' encoding='utf-8'?>\n<graphml xmlns=\"{_GRAPHML}\" "
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{_GRAPHML} {_GRAPHML}/1.0/graphml.xsd">\n'
    )
    for tag, (table, ends) in reversed(parts.items()):
        for name, dtype in table.dtypes.drop([*ends]).iloc[::-1].items():
            key, kind = _escaped(name), _GRAPHML_TYPES.get(dtype.kind, "string")
            yield f'  <key id="{key}" for="{tag}" attr.name="{key}" attr.type="{kind}" />\n'
    yield '  <graph edgedefault="undirected">\n'
    for tag, (table, ends) in parts.items():
        data = table.columns.drop([*ends])
        keys = (_escaped(name).replace("%", "%%") for name in data)
        element = "".join(
            [
                f"    <{tag}",
                *(f' {attribute}="%s"' for attribute in ends.values()),
                ">\n",
                *(f'      <data key="{key}">%s</data>\n' for key in keys),
                f"    </{tag}>\n",
            ]
        )
        columns = (_values(table[name]) for name in [*ends, *data])
        yield from (element % row for row in zip(*columns, strict=True))
    yield "  </graph>\n</graphml>\n"


def _values(column: "pd.Series[Any]") -> list[Any]:
    values = column.tolist()
    if column.dtype.kind in _GRAPHML_TYPES:
        return values
    texts = {value: _escaped(value) for value in set(values)}
    return [texts[value] for value in values]


def _escaped(label: object) -> str:
    """Escapes a label for XML, with its white space, which an attribute would turn into blanks."""
    return escape(xml_text(label)).translate({ord(x): f"&#{ord(x)};" for x in "\t\n\r"})


def network_of(state: Stage1State, table: "pd.DataFrame") -> Network:
    edges = table.drop(columns="note").rename(columns={"a": "source", "b": "target"})
    edges.insert(2, "weight", edges["mean"].abs())
    edges.insert(3, "sign", (edges["mean"] > 0).map({True: "positive", False: "negative"}))
    degrees = pd.concat([edges["source"], edges["target"]]).value_counts().to_dict()
    nodes = pd.DataFrame({"outcome": objects(state.labels), "prevalence": state.margins.prevalence})
    nodes["degree"] = [degrees.get(label, 0) for label in nodes["outcome"]]
    nodes["note"] = state.margins.notes
    return Network(nodes, edges)
