"""Reads a module as its definitions, each reduced to what can change a result.

Left out are comments, docstrings, formatting, annotations, and words that are only for people:
the messages of errors, the help of keys, and the reasons for a skip.
"""

import ast
import functools
import importlib.util
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...files import write_file
from ...machine import cache_folder
from .sources import digest_of

_WORD = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_ERROR = re.compile(r"\w*Error|NotApplicable|Declined")
_GIVES_A_REASON = re.compile(r"skip_reason|_?why_\w+")
_HELP_POSITION = {"key": 1, "_any_solver_key": 1, "Bounds": 0}
# What of a field's annotation acts: on `dataclass`, and on `compiled`, which converts to float.
_ACTIVE_ANNOTATIONS = ("InitVar", "KW_ONLY", "float")
# Any other decorator may register its function somewhere, and so act though nothing names it.
_PLAIN_DECORATORS = {
    *("kernel", "helper", "inlined", "compiled_methods", "intrinsic"),
    *("dataclass", "cache", "lru_cache", "contextmanager", "errstate"),
}
_UNREAD_FIELDS = {"annotation", "returns", "type_comment", "type_params", "ctx", "kind"}


class Fragment(NamedTuple):
    """Some statements, reduced to a digest and to the names by which they lead to other code."""

    digest: str
    names: list[str]  # that they read, with any attributes, as in np.linalg.norm
    tested: list[str]  # the same, where a name is only the class of an `isinstance`
    words: list[str]  # their attributes and the words of their texts: any may name a member


class Definition(NamedTuple):
    """A function, a constant, or a class. A class's fields are part of its head."""

    head: Fragment
    members: dict[str, Fragment]  # a class's methods and constants
    bases: list[str] | None  # None unless it is a class


class Module(NamedTuple):
    definitions: dict[str, Definition]
    imports: dict[str, list[str]]  # for each name, the dotted paths that it is imported from
    effects: Fragment | None  # what else importing it does, such as teaching Numba a function


def read_module(source: bytes, package: str) -> Module:
    """`package` is the one that relative imports start from. The cache spares the parsing."""
    content = source.decode("latin-1")
    memo = cache_folder() / "definitions" / digest_of(_own_digest(), package, content)
    with suppress(OSError, ValueError):
        seal, text = memo.read_text("ascii").split(" ", 1)
        if seal == digest_of(text):
            return _restored(text)
    module = _parsed(source, package)
    with suppress(OSError):
        text = json.dumps(module)
        write_file(memo, f"{digest_of(text)} {text}".encode(), flush=False)
    return module


def words_in(source: bytes) -> set[str]:
    """Every name, attribute and word of a text that the code has. A dotted name is also whole."""
    reader = _Reader("")
    reader.text(ast.parse(source))
    dotted = {*reader.names, *reader.tested}.union(*reader.imports.values())
    for name, dot, rest in [name.partition(".") for name in reader.names]:
        dotted.update(path + dot + rest for path in reader.imports.get(name, ()))
    return reader.words.union(dotted, *(name.split(".") for name in dotted))


@functools.cache
def _own_digest() -> str:
    return digest_of(Path(__file__).read_text("utf-8"))


def _restored(text: str) -> Module:
    stored, imports, effects = json.loads(text)
    definitions = {
        name: Definition(
            Fragment(*head), {k: Fragment(*fragment) for k, fragment in members.items()}, bases
        )
        for name, (head, members, bases) in stored.items()
    }
    return Module(definitions, imports, effects and Fragment(*effects))


def _parsed(source: bytes, package: str) -> Module:
    reader = _Reader(package)
    binders, effects = defaultdict[str, list[ast.stmt]](list), list[ast.stmt]()
    for statement in _doing_something(ast.parse(source).body):
        if isinstance(statement, ast.Import | ast.ImportFrom) or _is_for_types(statement):
            reader.text(statement)  # which notes the imports
            continue
        names = _bound_by(statement)
        for name in names:
            binders[name].append(statement)
        if not _only_defines(statement):
            effects.append(statement)
    definitions = {name: _definition(own, reader) for name, own in binders.items()}
    fragment = reader.fragment(effects) if effects else None
    return Module(definitions, {k: sorted(v) for k, v in reader.imports.items()}, fragment)


def _definition(statements: list[ast.stmt], reader: "_Reader") -> Definition:
    cls = statements[0]
    if len(statements) > 1 or not isinstance(cls, ast.ClassDef):
        return Definition(reader.fragment(statements), {}, None)
    head: list[object] = [cls.name, cls.decorator_list, cls.bases, cls.keywords]
    members = defaultdict[str, list[ast.stmt]](list)
    for statement in _doing_something(cls.body):
        if isinstance(statement, ast.AnnAssign):
            annotation = ast.unparse(statement.annotation)
            if "ClassVar" not in annotation:
                head += statement, [word for word in _ACTIVE_ANNOTATIONS if word in annotation]
                continue
            if statement.value is None:
                continue
        if isinstance(statement, ast.FunctionDef) or _only_defines(statement):
            for name in _bound_by(statement):
                members[name].append(statement)
        else:
            head.append(statement)
    fragments = {name: reader.fragment(own) for name, own in members.items()}
    return Definition(
        reader.fragment(head), fragments, [*map(ast.unparse, cls.bases + cls.keywords)]
    )


def _doing_something(statements: Iterable[ast.stmt]) -> list[ast.stmt]:
    return [statement for statement in statements if not _is_idle(statement)]


def _is_idle(node: object) -> bool:
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )


def _is_for_types(statement: ast.stmt) -> bool:
    return (
        isinstance(statement, ast.If)
        and _last_name(statement.test) == "TYPE_CHECKING"
        and not statement.orelse
    )


def _bound_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
    return names


def _only_defines(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {*map(_last_name, statement.decorator_list)} <= _PLAIN_DECORATORS
    return isinstance(statement, ast.Assign | ast.AnnAssign) and not any(
        isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store)
        for node in ast.walk(statement)
    )


def _last_name(node: ast.expr) -> str:
    """`cache`, for both `cache` and `functools.cache(...)`."""
    node = node.func if isinstance(node, ast.Call) else node
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _dotted(node: ast.expr) -> str:
    """a.b.c as text, or nothing for any other kind of expression."""
    if isinstance(node, ast.Attribute):
        return (owner := _dotted(node.value)) and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _is_sentence(node: ast.expr | None) -> bool:
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    texts = (part.value for part in parts if isinstance(part, ast.Constant))
    return any(isinstance(text, str) and " " in text for text in texts)


def _unworded(reason: ast.expr) -> ast.expr:
    """Only whether there is a reason can change a run."""
    if isinstance(reason, ast.IfExp):
        return ast.IfExp(reason.test, _unworded(reason.body), _unworded(reason.orelse))
    if isinstance(reason, ast.BoolOp):
        return ast.BoolOp(reason.op, [*map(_unworded, reason.values)])
    if isinstance(reason, ast.Call) and _GIVES_A_REASON.fullmatch(_last_name(reason)):
        return ast.Call(reason.func, [*map(_unworded, reason.args)], reason.keywords)
    return ast.Constant("?") if _is_sentence(reason) else reason


class _Reader:
    """Writes code as a text that is the same in every version of Python, and notes its names."""

    def __init__(self, package: str) -> None:
        self.imports = defaultdict[str, set[str]](set)
        self.names, self.tested, self.words = set[str](), set[str](), set[str]()
        self._package, self._function = package, ""

    def fragment(self, nodes: object) -> Fragment:
        self.names, self.tested, self.words = set(), set(), set()
        digest = digest_of(self.text(nodes))
        return Fragment(digest, sorted(self.names), sorted(self.tested), sorted(self.words))

    def text(self, node: object) -> str:
        if isinstance(node, list):
            return "[" + ",".join([self.text(item) for item in node if not _is_idle(item)]) + "]"
        if not isinstance(node, ast.AST):
            return ascii(node)
        special = getattr(self, f"_text_of_{type(node).__name__}", None)
        return (special and special(node)) or self._fields(node)

    def _fields(self, node: ast.AST, **replaced: object) -> str:
        """Empty fields are left out, since newer versions of Python keep adding them."""
        fields = (
            (name, self.text(value))
            for name in node._fields
            if name not in _UNREAD_FIELDS and (value := replaced.get(name, getattr(node, name)))
        )
        kept = ",".join([f"{name}={text}" for name, text in fields if text != "[]"])
        return f"{type(node).__name__}({kept})"

    def _text_of_Constant(self, node: ast.Constant) -> str:
        if isinstance(node.value, str):
            self.words.update(_WORD.findall(node.value))
        return ascii(node.value)

    def _text_of_JoinedStr(self, node: ast.JoinedStr) -> str:
        """Some releases of Python 3.12 add an empty text to a format."""
        return self._fields(node, values=[x for x in node.values if getattr(x, "value", 1) != ""])

    def _text_of_Name(self, node: ast.Name) -> str:
        self.names.add(node.id)
        return f"<{node.id!a}>"

    def _text_of_Attribute(self, node: ast.Attribute) -> str | None:
        if not (dotted := _dotted(node)):
            self.words.add(node.attr)
            return None
        self.names.add(dotted)
        self.words.update(dotted.split(".")[1:])
        return f"<{dotted!a}>"

    def _text_of_MatchClass(self, node: ast.MatchClass) -> None:
        self.words.update(node.kwd_attrs)

    def _text_of_AnnAssign(self, node: ast.AnnAssign) -> str:
        if node.value is None:
            return self.text(node.target)
        return self.text(ast.Assign([node.target], node.value))

    def _text_of_FunctionDef(self, node: ast.FunctionDef) -> str:
        outer, self._function = self._function, node.name
        text, self._function = self._fields(node), outer
        return text

    def _text_of_Return(self, node: ast.Return) -> str | None:
        if node.value and _GIVES_A_REASON.fullmatch(self._function):
            return f"Return({self.text(_unworded(node.value))})"
        return None

    def _text_of_Assert(self, node: ast.Assert) -> str:
        return self._fields(node, msg=None)

    def _text_of_Call(self, node: ast.Call) -> str | None:
        name, given = _dotted(node.func), node.args
        if _ERROR.fullmatch(name):
            return self._fields(node, args=None)
        if name == "cast" and len(given) == 2:
            return self.text(given[1])
        if name == "isinstance" and len(given) == 2:
            return f"isinstance({self.text(given[0])},{self._tested_classes(given[1])})"
        if (k := _HELP_POSITION.get(name, len(given))) < len(given) and _is_sentence(given[k]):
            return self._fields(node, args=[*given[:k], "help", *given[k + 1 :]])
        return None

    def _tested_classes(self, node: ast.expr) -> str:
        if isinstance(node, ast.BinOp):
            return f"{self._tested_classes(node.left)}|{self._tested_classes(node.right)}"
        if not isinstance(node, ast.Name):
            return self.text(node)
        self.tested.add(node.id)
        return ascii(node.id)

    def _text_of_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            root = alias.name.partition(".")[0]
            self.imports[alias.asname or root].add(alias.name if alias.asname else root)

    def _text_of_ImportFrom(self, node: ast.ImportFrom) -> None:
        base = "." * node.level + (node.module or "")
        if self._package:
            base = importlib.util.resolve_name(base, self._package)
        for alias in node.names:
            self.imports[alias.asname or alias.name].add(f"{base}.{alias.name}")
