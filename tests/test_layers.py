"""Imports run one way, so that a check cannot come to share code with what it checks."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "seasonal_symbolic"
LAYERS = """errors language numerics algebra output tables model stages seasons integration linearisation problem
solvers series analysis checks,dynamics api cli __main__"""
RANKS = {name: rank for rank, layer in enumerate(LAYERS.split()) for name in layer.split(",")}


def imports(node):
    """The modules that are imported when the code runs."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def test_each_layer_imports_only_earlier_ones():
    edges = {
        (path.relative_to(PACKAGE).with_suffix("").parts[0], name.split(".")[1], path.name)
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for name in imports(ast.parse(path.read_text(encoding="utf-8")))
        if name.startswith("seasonal_symbolic.")
    }
    assert ("api", "series", "derive.py") in edges
    assert not [edge for edge in edges if edge[0] != edge[1] and RANKS[edge[0]] <= RANKS[edge[1]]]


def test_no_module_imports_itself_by_way_of_others():
    """Imports inside functions count too."""
    paths = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    needs = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imports(ast.parse(path.read_text(encoding="utf-8")))
            if name.startswith("seasonal_symbolic.")
        }
        for module, path in paths.items()
    }
    assert "seasonal_symbolic.errors" in needs["seasonal_symbolic.model.model"]
    TopologicalSorter(needs).prepare()
