"""Check the rules of style that ruff has no way to state.

    python scripts/check_style.py [PATH]...

1. An assignment has one name, unless it unpacks a single value.
2. No module of the package uses another's underscore names.
3. No modules of the package import one another in a circle, even late or only for type checking, but for
   the one import that is listed.
4. Everything public documents each argument and its result, and takes no `**keywords`.
"""

import ast
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import pydantic

import neighbourhoods as nh

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "neighbourhoods"
FOLDERS = ("neighbourhoods", "benchmarks", "estimation", "maps", "scenarios", "scripts")
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}
OF_NUMBA = {"_cache"}  # It has no public way to give a kernel another cache.
# A fit runs a scenario to predict under a policy, and a scenario's report may show a fit.
WITH_THE_FLOW = [("neighbourhoods.estimation.push_pull.fit", "neighbourhoods.scenarios.panels.meeting")]

Fault = tuple[Path, int, str]


def assignments(path: Path, tree: ast.Module) -> Iterator[Fault]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            side_by_side = isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
            if side_by_side or len(node.targets) > 1:
                yield path, node.lineno, "assign one name at a time"


def underscores(path: Path, tree: ast.Module) -> Iterator[Fault]:
    own = OF_NAMED_TUPLES | OF_NUMBA
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name):
                own.add(name)
    for node in ast.walk(tree):
        used = []
        if isinstance(node, ast.Attribute) and node.attr not in own:
            used = [node.attr]
        elif isinstance(node, ast.ImportFrom):
            used = [alias.name for alias in node.names]
        for name in used:
            if name.startswith("_") and not name.endswith("__"):
                yield path, node.lineno, f"{name} is private to another module"


def circles(trees: dict[Path, ast.Module]) -> Iterator[Fault]:
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in trees}
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(trees[path]):
            if isinstance(node, ast.ImportFrom):
                named = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
                graph.add_edges_from((module, other) for other in named if other in paths)
    graph.remove_edges_from(WITH_THE_FLOW)
    for tangle in nx.strongly_connected_components(graph):
        if len(tangle) > 1:
            circle = [module for module, _ in nx.find_cycle(graph.subgraph(tangle))]
            yield paths[circle[0]], 1, f"imports run in a circle: {' > '.join(circle)}"


def public_callables() -> Iterator[tuple[str, Any]]:
    for name in nh.__all__:
        thing = getattr(nh, name)
        if callable(thing):
            yield name, thing
        for base in inspect.getmro(thing) if inspect.isclass(thing) else ():
            for member, value in vars(base).items() if base.__module__.startswith("neighbourhoods") else ():
                routine = getattr(value, "fget", None) or getattr(value, "func", None) or value
                inherits_text = not value.__doc__ and any(hasattr(parent, member) for parent in base.__bases__)
                if not member.startswith(("_", "model_")) and inspect.isroutine(routine) and not inherits_text:
                    yield f"{base.__name__}.{member}", value


def documentation(name: str, thing: Any) -> Iterator[str]:
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        yield f"{name} has no docstring"
    thing = getattr(thing, "__func__", thing)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        yield from (
            f"{name} does not describe '{key}'" for key, one in thing.model_fields.items() if not one.description
        )
        return
    signature = inspect.signature(thing)
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-{3,}|\Z)", text, re.MULTILINE | re.DOTALL)
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", section[1]))) if section else []
    for argument in signature.parameters.values():
        if argument.kind is argument.VAR_KEYWORD:
            yield f"{name} hides arguments in **{argument.name}"
        elif argument.name not in ("self", "cls", *described) and not argument.name.startswith("_"):
            yield f"{name} does not describe '{argument.name}'"
    returns = not inspect.isclass(thing) and signature.return_annotation not in (None, "None")
    if returns and not re.search(r"(?m)^(Returns|Yields)\n-+$", text):
        yield f"{name} does not describe its result"


def faults() -> Iterator[Fault]:
    trees = {path: ast.parse(path.read_text("utf-8")) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}
    package = {path: tree for path, tree in trees.items() if path.is_relative_to(PACKAGE)}
    for path, tree in trees.items():
        yield from assignments(path, tree)
    for path, tree in package.items():
        yield from underscores(path, tree)
    yield from circles(package)
    for name, thing in dict(public_callables()).items():
        source = getattr(thing, "fget", None) or getattr(thing, "func", None) or getattr(thing, "__func__", thing)
        for fault in documentation(name, thing):
            yield Path(inspect.getfile(inspect.unwrap(source))), 1, fault


def main() -> None:
    wanted = [Path(argument).resolve() for argument in sys.argv[1:]] or [ROOT]
    found = sorted(fault for fault in faults() if any(fault[0].is_relative_to(path) for path in wanted))
    for path, line, message in found:
        print(f"{path.relative_to(ROOT)}:{line}: {message}")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
