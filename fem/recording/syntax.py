"""Reading a script's syntax tree, and marking in it where its parameters go."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Collection

from .outline import Block, Call, FileOutline

# The names under which a marked script finds its hooks.
ENTRY_HOOK, VALUE_HOOK = "__upcross_entry__", "__upcross_value__"


def definition(tree: ast.Module, name: str) -> ast.FunctionDef | None:
    found = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name]
    return found[-1] if found else None


def imports(node: ast.stmt, name: str) -> bool:
    return isinstance(node, ast.ImportFrom) and any(
        (alias.asname or alias.name) == name for alias in node.names
    )


def guards(tree: ast.Module) -> list[range]:
    """The lines under each `if __name__ == "__main__"`."""
    return [
        range(node.lineno, (node.body[-1].end_lineno or node.lineno) + 1)
        for node in tree.body
        if isinstance(node, ast.If) and "__name__" in ast.unparse(node.test)
    ]


def calls(tree: ast.Module, name: str) -> bool:
    """Whether it calls a function of that bare name."""
    called = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
    return any(isinstance(function, ast.Name) and function.id == name for function in called)


def opensees_aliases(tree: ast.Module) -> set[str]:
    """The names under which it imports OpenSeesPy."""
    return {
        alias.asname or alias.name
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
        if "opensees" in alias.name
    }


def outline(
    tree: ast.Module, file: str, aliases: Collection[str], commands: Collection[str]
) -> FileOutline:
    """`aliases` are those of all the user's files, since one may take its name from another."""
    found = FileOutline()
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.stmt | ast.expr)]
    for node in sorted(nodes, key=lambda node: (node.lineno, node.col_offset)):
        lines = file, node.lineno, node.end_lineno or node.lineno
        if isinstance(node, ast.FunctionDef):
            found.functions.append(Block(*lines, node.name))
        elif isinstance(node, ast.For | ast.While | ast.ListComp):
            found.loops.append(Block(*lines))
        elif isinstance(node, ast.Import | ast.ImportFrom):
            modules = [getattr(node, "module", None) or "", *(own.name for own in node.names)]
            names = (f"{module.rpartition('.')[2].casefold()}.py" for module in modules)
            found.calls += [Call(file, node.lineno, name) for name in names]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute):
            owner, _, name = ast.unparse(node.func).rpartition(".")
            qualified = owner in aliases or owner.rpartition(".")[2] in aliases
            first = node.args[0] if node.args else None
            kind = first.value if isinstance(first, ast.Constant) else ""
            command = name in commands and (qualified or not owner)
            found.calls.append(Call(file, node.lineno, name, str(kind), command, qualified))
    return found


def unassigned(tree: ast.Module) -> set[str]:
    """The names that it reads, and never gives a value."""
    read: set[str] = set()
    given = set(dir(builtins))
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else given).add(node.id)
        elif isinstance(node, ast.alias):
            given.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.arg):
            given.add(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
            given.add(node.name or "")
    return read - given


def mark_entry(tree: ast.Module, name: str) -> bool:
    """Pass the function through the entry hook where it is defined or imported, if it is."""
    if (function := definition(tree, name)) is not None:
        function.decorator_list.insert(0, ast.Name(ENTRY_HOOK, ast.Load()))
        return True
    for position, node in reversed(list(enumerate(tree.body))):
        if imports(node, name):
            tree.body.insert(position + 1, ast.parse(f"{name} = {ENTRY_HOOK}({name})").body[0])
            return True
    return False


def mark_constants(tree: ast.Module) -> list[str]:
    """Pass through the value hook each name that is assigned at the top level and nowhere else."""
    stores = [
        n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
    ]
    names = []

    def marked(target: ast.expr, value: ast.expr) -> ast.expr:
        if (
            isinstance(target, ast.Tuple)
            and isinstance(value, ast.Tuple)
            and len(target.elts) == len(value.elts)
        ):
            return ast.Tuple(list(map(marked, target.elts, value.elts)), ast.Load())
        if (
            not isinstance(target, ast.Name)
            or stores.count(target.id) > 1
            or isinstance(value, ast.Starred)
        ):
            return value
        names.append(target.id)
        return ast.Call(ast.Name(VALUE_HOOK, ast.Load()), [ast.Constant(target.id), value], [])

    for node in tree.body:
        if isinstance(node, ast.Assign) and len(node.targets) == 1:
            node.value = marked(node.targets[0], node.value)
        elif isinstance(node, ast.AnnAssign) and node.value is not None:
            node.value = marked(node.target, node.value)
    return names
