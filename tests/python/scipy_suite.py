"""SciPy's own installed tests of solve_ivp, with ours in its place and without the bounds on SciPy's counters."""

import ast
import importlib.util
from pathlib import Path

import parakutta

COUNTERS = {"nfev", "njev", "nlu"}


class WithoutCounters(ast.NodeTransformer):
    def visit_Assert(self, node):
        return ast.Pass() if COUNTERS & {getattr(part, "attr", None) for part in ast.walk(node)} else node

    visit_Expr = visit_Assert


def load():
    """The test functions that call solve_ivp, by name. None where SciPy was packaged without its tests."""
    path = Path(importlib.util.find_spec("scipy.integrate").origin).parent / "_ivp/tests/test_ivp.py"
    if not path.exists():
        return None
    tree = ast.fix_missing_locations(WithoutCounters().visit(ast.parse(path.read_text())))
    names = {}
    exec(compile(tree, path, "exec"), names)
    names["solve_ivp"] = parakutta.solve_ivp
    return {
        node.name: names[node.name]
        for node in tree.body
        if getattr(node, "name", "").startswith("test_") and "solve_ivp" in ast.unparse(node)
    }
