import ast
import inspect
from pathlib import Path

import harness
from harness import solvers
from harness.config.schema import KEYS
from harness.solvers.bcd.solver import BUILT_IN

# These share a key's name, but not its meaning.
NAMESAKES = {
    *(("Result", "intercept"), ("join", "intercept"), ("Options", "seed")),
    *(("warm_up", "path"), ("find_optimum", "max_seconds")),
    ("solve", "solver"),  # the key is a config group, whose default is in conf/config.yaml
}


def literal_defaults(source):
    """(owner, name) for each field or argument that is named as a key and defaults to a literal."""
    for node in ast.walk(ast.parse(source)):
        defaults = []
        if isinstance(node, ast.ClassDef):
            defaults = [(x.target.id, x.value) for x in node.body if isinstance(x, ast.AnnAssign)]
        elif isinstance(node, ast.FunctionDef):
            given = node.args
            pairs = zip(given.args[::-1], given.defaults[::-1], strict=False)
            pairs = *pairs, *zip(given.kwonlyargs, given.kw_defaults, strict=True)
            defaults = [(argument.arg, value) for argument, value in pairs]
        for name, value in defaults:
            if name in KEYS and isinstance(value, ast.Constant) and value.value is not None:
                yield node.name, name


def test_the_search_finds_fields_and_arguments():
    source = "class A:\n t: int = 3\n def f(x, C=1.0, other=2, *, tol=0.1, seed=SEED): ..."
    assert set(literal_defaults(source)) == {("A", "t"), ("f", "C"), ("f", "tol")}


def test_a_default_is_written_once():
    files = [*Path(solvers.__file__).parent.rglob("*.py"), Path(inspect.getfile(harness.solve))]
    found = {place for file in files for place in literal_defaults(file.read_bytes())}
    assert found - NAMESAKES == set()


def test_problems_and_built_in_parts_default_as_the_keys_do():
    takers = solvers.Problem, *solvers.LOSSES.values(), *solvers.PENALTIES.values()
    takers += tuple(part for parts in BUILT_IN.values() for part in parts.values())
    parameters = [x for taker in takers for x in inspect.signature(taker).parameters.values()]
    defaults = [(x.name, x.default) for x in parameters if x.name in KEYS]
    assert defaults.count(("l1_ratio", KEYS["l1_ratio"].default)) == 3
    assert [name for name, default in defaults if default != KEYS[name].default] == []
