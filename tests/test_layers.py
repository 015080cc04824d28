import ast
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "jit": ("epimix.model", "epimix.optim", "epimix.jobs"),
    "model": ("epimix.optim", "epimix.jobs", "mpi4py", "h5py", "pandas", "pymoo"),
    "optim": ("epimix.model", "epimix.jobs", "h5py", "pandas"),
}


def imports(path):
    package = ".".join(["epimix", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_lower_layer_imports_none_beside_or_above_it(layer):
    found = {(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    assert any(name.startswith(("epimix.", "numba")) for _, name in found)
    assert not {(file, name) for file, name in found if name.startswith(FORBIDDEN[layer])}
