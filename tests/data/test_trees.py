"""Reading a tree, and matching its tips to the outcomes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from speed.tree import ladder

from bigmvp import FitWarning, InputError
from bigmvp._data.tree import check_tree

PLAIN = "((a:1,b:1):3,(c:2,d:2):2);"
EXPECTED = np.array([[4, 3, 0, 0], [3, 4, 0, 0], [0, 0, 4, 2], [0, 0, 2, 4]]) / 4


def correlations(text, names="abcd", kept=None):
    tree = check_tree(text, [*names], [*(kept or names)])
    lines = []
    for fork in tree.fork:
        lines.append({0})
        while fork:
            lines[-1].add(fork)
            fork = tree.parent[fork]
    shared = np.array([[tree.depth[max(x & y)] for x in lines] for y in lines])
    found = shared / np.sqrt(np.outer(tree.tip_depth, tree.tip_depth))
    np.fill_diagonal(found, 1)
    return found


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN[:-1],
        "[&R] (\r\n ('a':1e0, \"b\" :[x] 1)0.95[&&NHX:a=(1,2);]:3,\n (c:2,d:2)'x:''y':2)root:7 ;\n",
        "((((a:1,b:1):1):2,((d:2,c:2):0):2):5);",
        "((a:100,b:100)a:300,(c:200,d:200)a:200);",
    ],
)
def test_spellings_of_one_tree(text, tmp_path):
    (path := tmp_path / "tree (1).nwk").write_text(text, encoding="utf-8-sig")
    for given in (text, path, str(path)):
        assert_allclose(correlations(given), EXPECTED)


def test_polytomies_zero_lengths_and_uneven_depths():
    found = correlations("((a:0,b:0,(c:3,e:8):0):1,d:1);", "abcde")
    assert_allclose(found[0], [1, 1, 1 / 2, 0, 1 / 3])
    assert_allclose(found[2, 4], 1 / 6)


def test_a_tree_without_lengths_has_equal_branches():
    with pytest.warns(FitWarning, match="no branch lengths"):
        assert_allclose(correlations("((a,b),c,d);")[0], [1, 0.5, 0, 0])


def test_extra_tips_are_named_and_change_nothing():
    wider = "(out:9,(((a:1,b:1):1,x:2):2,(c:2,d:2):2):5);"
    with pytest.warns(FitWarning, match="2 tips that Y lacks: 'out', 'x'"):
        assert_allclose(correlations(wider), EXPECTED)
    assert_allclose(correlations(wider, [*"abcdx", "out", "rare"], "abcd"), EXPECTED)


def test_spaces_match_underscores_but_the_same_spelling_comes_first():
    text = "((Parus_major:1,'Pica pica':1):3,(c_c:2,Bubo bubo:2):2);"
    with pytest.warns(FitWarning, match="to find 'Parus major', 'Pica_pica' in"):
        found = correlations(text, ["Parus major", "Pica_pica", "c_c", "Bubo bubo"])
    assert_allclose(found, EXPECTED)
    with pytest.raises(InputError, match="lacks 1 outcome: 'c c'"):
        correlations(text, ["c c", "c_c", "Parus_major"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((a:1,b:1):3,(c:2,e:2):2);", r"lacks 1 outcome: 'd'\. Its tips .* are 'e'"),
        ("((a,b),\n (c,d;", r"'\(' is never closed, at line 2, character 2"),
        ("((a,b),(c,d)", r"'\(' is never closed, at line 1, character 1"),
        ("((a,b),(c,d)));", r"'\)' is out of place, at line 1, character 14"),
        ("(a,b),(c,d);", "',' is out of place, at line 1, character 6"),
        ("((a,b)(c,d));", r"'\(' is out of place, at line 1, character 7"),
        ("((a,b),(c,'d));", "is never closed, at line 1, character 11"),
        ("((a,b),(c,d)[x);", "is never closed, at line 1, character 13"),
        ("((a,b),(c,,d));", "a tip has no name, at line 1, character 11"),
        ("((a,b),(c,d,a));", "the tip 'a' comes again, at line 1, character 13"),
        ("((a,(b)x#H1),(c,d,x#H1));", "makes a cycle, at line 1, character 8"),
        ("((a:1,b:x):1,c:1,d:1);", "'x' is no branch length, at line 1, character 9"),
        ("((a:1,b:inf):1,c:1,d:1);", "'inf' is no branch length"),
        ("((a:1,b:-0.1):1,c:1,d:1);", "the length -0.1, .* Set negative lengths to 0"),
        ("((a:1,b):1,c:1,d:1);", "has no length, at line 1, character 7"),
        (PLAIN + "\n" + PLAIN, "more follows its end, at line 2, character 1"),
        ("a;", "it has no branch"),
        ("#NEXUS\nbegin trees;", "NEXUS"),
        ("absent.nwk", "Cannot read the tree 'absent.nwk'"),
        ("taxonomy", "cannot be made from a taxonomy"),
        ({"a": "b", "b": "a"}, "tree is a dict; give Newick"),
    ],
)
def test_a_broken_tree_is_refused_by_place(text, message):
    with pytest.raises(InputError, match=message):
        correlations(text)


def test_depth_does_not_overflow_the_stack():
    names = [f"sp{j}" for j in range(100_001)]
    tree = check_tree(ladder(len(names)), names, names)
    assert (tree.parent[1:] == np.arange(99_999)).all()
    assert_allclose(tree.tip_depth, 1)
    assert_allclose(correlations("(" * 100_000 + PLAIN[:-1] + ":1)" * 100_000), EXPECTED)
