"""The page of troubleshooting has a row for each kind of fault that the source can raise."""

import ast
import re

from rdmp_bt.nodes.core.faults import FAULT_KINDS
from tests.docs.pages import DOCS
from tests.support import ROOT

KIND = re.compile(r"[a-z]+(_[a-z]+)*")
# For each call that raises a fault, which of its arguments is the kind.
KIND_ARGUMENT = {"RobotError": 1, "fail": 0, "_fail": 0, "_fault": 0, "_new_fault": 0}
# The drivers' tables, from which they look a kind up.
TABLES = {"_SAFETY_STOPS", "_MODES", "_REFLEXES"}
# What those tables hold beside kinds: libfranka's names for its errors.
NOT_KINDS = {"communication_constraints", "motion_generator"}


def words_in(node):
    constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
    return {value for value in constants if isinstance(value, str) and KIND.fullmatch(value)}


def kinds_named_by(node, is_runtime):
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=arguments) if name in KIND_ARGUMENT:
            index = KIND_ARGUMENT[name]
            return {each.value for each in arguments[index : index + 1] if isinstance(each, ast.Constant)}
        case ast.Assign(targets=[ast.Name(id=name)]) if name in TABLES and is_runtime:
            return words_in(node.value) - NOT_KINDS
        case ast.Assign(targets=[ast.Name(id="kind") | ast.Tuple(elts=[ast.Name(id="kind"), *_])]) if is_runtime:
            return words_in(node.value) - {"kind"}
    return set()


def kinds_in_the_source():
    kinds = set(FAULT_KINDS)
    for file in (ROOT / "rdmp_bt").rglob("*.py"):
        # Elsewhere, a variable named `kind` holds a kind of node or of part.
        is_runtime = "devices" in file.relative_to(ROOT).parts or file.name == "execution.py"
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            kinds |= kinds_named_by(node, is_runtime)
    return {kind for kind in kinds if KIND.fullmatch(kind)}


def test_each_kind_of_fault_has_one_full_row_and_no_other_kind_has():
    page = (DOCS / "troubleshooting.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| [^|]+ \| [^|]+ \| [^|]+ \|$", page, re.MULTILINE)
    assert sorted(rows) == sorted(kinds_in_the_source())
