"""The folders keep to what they export. import-linter holds the direction of their imports."""

import ast
from pathlib import Path

import bigmvp

PACKAGE = Path(bigmvp.__file__).parent


def imports_of(file):
    """What each relative import names, as a path within the package."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = file.parents[node.level - 1].relative_to(PACKAGE)
            yield start.joinpath(*(node.module or "").split(".")).parts


def test_a_private_folder_is_entered_only_through_its_exports():
    crossing = [
        (file.relative_to(PACKAGE), target)
        for file in PACKAGE.rglob("*.py")
        for target in imports_of(file)
        if target[:1] != file.relative_to(PACKAGE).parts[:1]
    ]
    assert len(crossing) > 100
    assert [(file, x) for file, x in crossing if len(x) > 1 and x[0].startswith("_")] == []
