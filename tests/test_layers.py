"""Imports point one way. Those inside functions and those only for types count like any other."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import stingray_pioran

PACKAGE = stingray_pioran.__name__
ROOT = Path(stingray_pioran.__file__).parent
#: A file or folder may import from its own row and from those above it.
LAYERS = [
    {"utils", "numerics", "typing", "units", "modes", "gti", "provenance", "markup", "_version"},
    {"priors", "models"},
    {"io"},
    {"data"},
    {"engine"},
    {"likelihood"},
    {"samplers"},
    {"storage", "summary", "plots", "checks"},
    {"publishing"},
    {"result", "report", "power_spectrum", "comparison", "fitting"},
    {"simulate", "calibration", "likelihood_ratio", "batch", "lags", "cli", "plugin"},
    {"__init__", "__main__"},
]
#: What it must not import, although the rows would allow it.
FORBIDDEN = {
    "priors": {"stingray"},
    "models": {"stingray"},
    "io": {"models", "priors"},
    "data": {"models", "priors", "io"},
    "engine": {"models", "priors", "io", "data", "units", "astropy", "stingray"},
    "samplers": {"models", "priors", "io", "data", "engine", "likelihood", "stingray"},
    "checks": {"samplers"},
    "plots": {"checks", "samplers", "likelihood", "engine"},
    "calibration": {"engine"},
    "likelihood_ratio": {"engine"},
    "batch": {"engine"},
    "cli": {"engine"},
}


@pytest.fixture(scope="module")
def trees():
    """Each file's syntax, under its dotted name. A folder's own file ends in ``__init__``."""
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in sorted(ROOT.rglob("*.py"))
    }


def imported_names(module, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def file_of(name, trees):
    """Return the file of ours that a dotted name is taken from, or else the library."""
    while "." in name and not {name, f"{name}.__init__"} & trees.keys():
        name = name.rpartition(".")[0]
    return f"{name}.__init__" if f"{name}.__init__" in trees else name


def import_graph(trees):
    return {
        module: {file_of(name, trees) for name in imported_names(module, tree)}
        for module, tree in trees.items()
    }


def place_of(module, depth=1):
    """Return the file or folder, so many levels down, that holds a module."""
    return ".".join(module.removeprefix(f"{PACKAGE}.").split(".")[:depth])


def cycles(graph):
    """Yield a cycle for each depth that has one, from the top folders down to single files."""
    for depth in range(1, max(module.count(".") for module in graph) + 1):
        sorter = TopologicalSorter()
        for module, imports in graph.items():
            place = place_of(module, depth)
            others = {place_of(other, depth) for other in imports if other in graph}
            sorter.add(place, *sorted(others - {place}))
        try:
            sorter.prepare()
        except CycleError as error:
            yield error.args[1][::-1]


def wrong_way(graph):
    row = {place: number for number, places in enumerate(LAYERS) for place in places}
    for module, imports in graph.items():
        place = place_of(module)
        assert place in row, f"Give {place} a row in LAYERS."
        for other in imports:
            is_below = other in graph and row.get(place_of(other), 0) > row[place]
            if is_below or place_of(other) in FORBIDDEN.get(place, ()):
                yield f"{module} imports {other}"


@pytest.fixture(scope="module")
def graph(trees):
    return import_graph(trees)


def test_no_files_or_folders_import_each_other_in_a_cycle(graph):
    assert not list(cycles(graph))


def test_imports_point_only_upward(graph):
    assert not list(wrong_way(graph))


def with_code(graph, trees, module, code):
    module = f"{PACKAGE}.{module}"
    added = {file_of(name, trees) for name in imported_names(module, ast.parse(code))}
    return graph | {module: graph[module] | added}


@pytest.mark.parametrize(
    ("module", "code", "through"),
    [
        ("result", "if TYPE_CHECKING:\n from .power_spectrum import X", "power_spectrum"),
        ("result", "def f():\n import stingray_pioran.report", "report"),
        ("plots.common", "from .. import checks", "checks"),
        ("plots.common", "from . import overview", "plots.overview"),
        ("checks.base", "from . import Residuals", "checks.__init__"),
        ("comparison", "from stingray_pioran import fit_many", "__init__"),
        # No two files form this cycle: only their folders do.
        ("plots.overview", "from ..checks.base import bands", "checks"),
    ],
)
def test_an_added_cycle_is_found(graph, trees, module, code, through):
    assert any(through in cycle for cycle in cycles(with_code(graph, trees, module, code)))


@pytest.mark.parametrize(
    ("module", "code"), [("utils", "from .io import X"), ("priors", "import stingray.gti")]
)
def test_an_added_import_the_wrong_way_is_found(graph, trees, module, code):
    (fault,) = wrong_way(with_code(graph, trees, module, code))
    assert fault.startswith(f"{PACKAGE}.{module} imports")
