"""Includes and imports run one way, in the order that docs/architecture.md gives."""

import ast
import graphlib
import importlib.util
import re

from signals import ROOT

CORE = ROOT / "gr-sparselms" / "core"
FOLDERS = [
    "base",
    "background",
    "solver",
    "settings",
    "inputs",
    "engines",
    "trackers",
    "filters",
    "channel",
]
SUBJECTS = ["_core", "_base", "_sounding", "_filters", "_recordings", "channels", "montecarlo"]
SUBJECTS += ["theory", "_estimation", "_equalization", "cli", "__init__", "__main__"]


def test_the_cores_includes():
    graph = {}
    for path in [*CORE.rglob("*.h"), *CORE.rglob("*.cc")]:
        name = path.relative_to(CORE).as_posix()
        graph[name] = re.findall(r'#include "(.*)"', path.read_text())
        assert name.split("/")[0] in [*FOLDERS, "include"], name
        assert "gnuradio/" not in path.read_text(), name
        for other in graph[name]:
            assert FOLDERS.index(other.split("/")[0]) <= FOLDERS.index(name.split("/")[0]), name
            if engine := re.match(r"engines/\w+/", other):
                assert name.startswith((engine[0], "engines/make_engine.")), (name, other)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_only_the_catalog_and_the_factory_know_which_engine_it_is():
    asking = {p.stem for p in CORE.parent.rglob("*.[ch]*") if "EngineKind" in p.read_text()}
    assert asking == {"catalog", "make_engine"}


def test_the_packages_imports():
    for path in (ROOT / "python" / "sparselms").rglob("*.py"):
        parts = path.relative_to(ROOT / "python").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                dotted = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(dotted, ".".join(parts[:-1]))
                for top, used, *_ in (f"{module}.{a.name}".split(".") for a in node.names):
                    if top == "sparselms" and used != "__version__":
                        assert SUBJECTS.index(used) <= SUBJECTS.index(parts[1]), (path, used)
