"""The outcomes' tree: its tips matched to them, and cut down to the branches that they share."""

import os
from dataclasses import dataclass

import numpy as np

from .._base import Floats, InputError, Label, Positions, caution, counted, label_text, name_some
from .newick import Nodes, read_newick

_SHORTEST = 1e-6  # branch, as a share of its depth; a shorter one is added to its children's


@dataclass(frozen=True)
class Tree:
    """The forks of a tree, from the root, which is 0. A parent comes before its children.

    Two outcomes correlate by the depth of their last common fork, over the geometric mean of their
    own depths. That is Brownian motion, scaled to the same variance at every tip.
    """

    parent: Positions  # of each fork; the root's is itself
    depth: Floats  # of each fork
    fork: Positions  # that each outcome branches from
    tip_depth: Floats  # of each outcome


def check_tree(tree: object, given: list[Label], kept: list[Label]) -> Tree:
    """Read the tree of the `kept` outcomes, where Y has all the `given` ones."""
    if isinstance(tree, str) and tree == "taxonomy" and not os.path.isfile(tree):
        raise InputError(
            "A tree cannot be made from a taxonomy. Give Newick, as a path or as text, or give "
            "the taxonomy's ranks as traits."
        )
    nodes = read_newick(tree)
    found = _pruned(nodes, _tips_of(nodes.tips, given, kept))
    if len(found.parent) == 1:
        caution(
            "In the tree no two outcomes share a branch of any length, so it has no effect and its "
            "signal is unknown. Check its branch lengths."
        )
    return found


def _tips_of(tips: dict[str, int], given: list[Label], kept: list[Label]) -> list[int]:
    """Find each kept outcome's node. Where no tip has its name, a space may be an underscore."""
    exact, names = {label_text(x): x for x in tips}, [*map(label_text, given)]
    spare = {exact[x].replace(" ", "_"): exact[x] for x in sorted(exact.keys() - names)}
    spare = {label_text(loose): tip for loose, tip in spare.items()}
    tip_of = {x: exact.get(x) or spare.pop(x.replace(" ", "_"), None) for x in names}
    extra = sorted(tips.keys() - tip_of.values(), key=tips.__getitem__)
    wanted = {label: tip_of[label_text(label)] for label in kept}
    if absent := [label for label, tip in wanted.items() if tip is None]:
        raise InputError(
            f"The tree lacks {counted(len(absent), 'outcome')}: {name_some(absent)}. "
            + f"Its tips that are no outcome are {name_some(extra)}. " * bool(extra)
            + "Give every outcome a tip of the same name, or leave those outcomes out."
        )
    if respelled := [label for label in kept if label_text(label) not in exact]:
        caution(
            f"Spaces and underscores were taken as the same, to find {name_some(respelled, 5)} in "
            "the tree."
        )
    if extra:
        caution(f"Left out {counted(len(extra), 'tip')} that Y lacks: {name_some(extra, 5)}.")
    return [tips[str(tip)] for tip in wanted.values()]


def _pruned(nodes: Nodes, tips: list[int]) -> Tree:
    """Keep the nodes at which these tips' lines part. The first of them is the new root."""
    (parent, length, _), lines = nodes, [0] * len(nodes.parent)
    for tip in tips:
        lines[tip] = 1
    for node in range(len(parent) - 1, 0, -1):
        lines[parent[node]] += lines[node] > 0
    root = next((node for node, count in enumerate(lines) if count > 1), 0)
    depth, fork, parents, depths = [0.0] * len(parent), [0] * len(parent), [0], [0.0]
    for node in range(root + 1, len(parent)):
        depth[node], fork[node] = depth[parent[node]] + length[node], fork[parent[node]]
        if lines[node] > 1 and depth[node] - depths[fork[node]] > _SHORTEST * depth[node]:
            parents.append(fork[node])
            depths.append(depth[node])
            fork[node] = len(parents) - 1
    own = np.array(depth)[tips]
    unit = own.max() or 1.0
    return Tree(np.array(parents), np.array(depths) / unit, np.array(fork)[tips], own / unit)
