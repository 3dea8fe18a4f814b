"""Rewrite what the docs take from the models: python -m tools.make_docs"""

import pkgutil
import re
from pathlib import Path

from rdmp_bt.authoring.reference import node_reference, parameter_table
from rdmp_bt.authoring.registry import Registry

DOCS = Path(__file__).resolve().parent.parent / "docs"
_TABLE = re.compile(r"(<!-- keys of (\S+) -->\n)(\|.*\n)*")


def up_to_date(page: Path) -> str:
    def table(match: re.Match) -> str:
        return match[1] + "\n".join(parameter_table(pkgutil.resolve_name(match[2]))[1:]) + "\n"

    return node_reference(Registry()) if page.name == "nodes.md" else _TABLE.sub(table, page.read_text("utf-8"))


if __name__ == "__main__":
    for page in {*DOCS.glob("*.md"), DOCS / "nodes.md"}:
        page.write_text(up_to_date(page), encoding="utf-8")
