"""The layers of docs/architecture.md, held against every import: those in functions and in strings too."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

from epimix import jobs
from epimix.jobs.main import RESUMABLE

ROOT = Path(__file__).parents[1]
PACKAGES = ("jit", "model", "optim", "jobs")
FILES = {
    ".".join(["epimix", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}
TREES = {name: ast.parse(path.read_text()) for name, path in FILES.items()}
FORBIDDEN = {
    "jit": ("epimix.model", "epimix.optim", "epimix.jobs"),
    "model": ("epimix.optim", "epimix.jobs", "mpi4py", "h5py", "pandas", "pymoo"),
    "optim": ("epimix.model", "epimix.jobs", "h5py", "pandas"),
}
# From the bottom up. The parts of one layer may import each other, though never in a circle.
LAYERS = {
    "model": [
        "simd days settings curves likelihood binomial",
        "language",
        "engine",
        "demography mixing",
        "schools thresholds regions",
    ],
    "optim": [
        "errors problem packing stopping launcher scenarios gradients decision_analysis tolerances"
        " predictive watchdog sentinel",
        "parallel",
        "driver search least_squares",
        "mcmc",
    ],
    "jobs": [
        "common examples",
        "options store",
        "results readers",
        "interface charts",
        "models",
        "verbs",
        "campaign",
        "reports cluster folders",
        "api keywords cli",
        "main __main__ tools",
    ],
}
# `Result.figures()` is public, and makes a report.
EXCEPTION = ("epimix.jobs.results.base", "epimix.jobs.api")
# The imports by string. A test below holds that there are no others.
BY_STRING = {
    "epimix.jobs": [importlib.util.resolve_name(f".{home}", "epimix.jobs") for home in jobs._HOMES.values()],
    "epimix.jobs.main": [name for names in RESUMABLE.values() for name in names],
}


def imports(name):
    package = name if FILES[name].name == "__init__.py" else name.rpartition(".")[0]
    yield from BY_STRING.get(name, ())
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                full if (full := f"{module}.{alias.name}") in FILES else module for alias in node.names
            )


GRAPH = {name: {other for other in imports(name) if (name, other) != EXCEPTION} - {name} for name in FILES}


def nodes(kind, within=""):
    for name, tree in TREES.items():
        if name.startswith(f"epimix.{within}"):
            yield from ((name, node) for node in ast.walk(tree) if isinstance(node, kind))


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_lower_package_imports_none_beside_or_above_it(package):
    found = {(name, other) for name in FILES if name.startswith(f"epimix.{package}") for other in GRAPH[name]}
    assert found
    assert not {pair for pair in found if pair[1].startswith(FORBIDDEN[package])}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down_the_layers(package):
    heights = {part: height for height, layer in enumerate(LAYERS[package]) for part in layer.split()}
    inside = {name: heights[name.split(".")[2]] for name in FILES if name.startswith(f"epimix.{package}.")}
    assert not [
        (name, other) for name in inside for other in GRAPH[name] if inside.get(other, 0) > inside[name]
    ]


def test_there_is_no_circle():
    graphlib.TopologicalSorter(GRAPH).prepare()
    with pytest.raises(graphlib.CycleError):  # so imports within functions are seen
        graphlib.TopologicalSorter(GRAPH | {EXCEPTION[0]: {*imports(EXCEPTION[0])}}).prepare()


def test_every_import_by_string_is_known():
    using = {name for name, path in FILES.items() if re.search(r"import_module|__import__", path.read_text())}
    assert using == BY_STRING.keys()
    assert all(name in FILES for names in BY_STRING.values() for name in names if name.startswith("epimix"))


def test_no_model_imports_another():
    for name in FILES:
        if found := re.match(r"epimix\.jobs\.models\.\w+\.", name):
            others = [other for other in GRAPH[name] if other.startswith("epimix.jobs.models.")]
            assert all(f"{other}.".startswith(found[0]) for other in others), name


def test_jobs_has_few_loose_files():
    assert len([*(ROOT / "jobs").glob("*.py")]) <= 5


def test_contracts_are_small():
    protocols = {
        node.name: node
        for _, node in nodes(ast.ClassDef)
        if "Protocol" in " ".join(map(ast.unparse, node.bases))
    }
    assert {"Model", "Task", "Problem"} <= protocols.keys()
    for name, node in protocols.items():
        assert sum(isinstance(member, ast.FunctionDef | ast.AnnAssign) for member in node.body) <= 8, name
        assert len(node.bases) == 1, name  # or it would have its parents' members too


def test_the_verb_is_never_learnt_from_the_type_of_the_options():
    calls = [(name, ast.unparse(node)) for name, node in nodes(ast.Call, "jobs")]
    assert not [call for call in calls if re.match(r"isinstance\(.*Options\b", call[1])]


def test_only_results_and_store_touch_a_stored_tree():
    using = {name.split(".")[2] for name, node in nodes(ast.Attribute, "jobs.") if node.attr == "_root"}
    assert using == {"results"}


def test_what_is_public_has_a_docstring():
    lacking = [name for name, tree in TREES.items() if not ast.get_docstring(tree)]
    for name, node in nodes(ast.Module | ast.ClassDef):
        for member in node.body:
            is_public = isinstance(member, ast.ClassDef | ast.FunctionDef) and member.name[0] != "_"
            if is_public and not ast.get_docstring(member):
                lacking.append(f"{name}.{member.name}")
    assert not lacking, "\n".join(lacking)
