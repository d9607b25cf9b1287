"""Every class says what it is, and every function that another module can call what it does."""

import ast
import importlib
import inspect
from pathlib import Path

ROOT = Path(__file__).parents[1]


def undescribed(scope, owner):
    """An override may lean on the docstring that it inherits."""
    for node in scope.body:
        is_class = isinstance(node, ast.ClassDef)
        if is_class or (isinstance(node, ast.FunctionDef) and not node.name.startswith("_")):
            text = ast.get_docstring(node) or ""
            if not (text or is_class) and inspect.isclass(owner):
                inherited = (vars(base).get(node.name) for base in owner.__mro__[1:])
                text = next(filter(None, (one and one.__doc__ for one in inherited)), "")
            summary = text.split("\n\n")[0]
            if len(summary.split()) < 3 or not summary.endswith("."):
                yield node.name
        if is_class:
            yield from undescribed(node, getattr(owner, node.name))


def test_nothing_is_left_undescribed():
    lacking = 'def bare(): ...\ndef terse(): "A forecast."\ndef _private(): ...'
    assert list(undescribed(ast.parse(lacking), None)) == ["bare", "terse"]
    for path in ROOT.glob("spincount/**/*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        if path.stem != "__main__":
            module = importlib.import_module(name.removesuffix(".__init__"))
            assert list(undescribed(ast.parse(path.read_text()), module)) == [], path
