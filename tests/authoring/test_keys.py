"""What the key tables, an editor's hover texts and the messages say of each key."""

import pkgutil
import re

from tests.authoring.keys import MODELS, keys_of
from tests.support import ROOT


def test_every_key_has_a_meaning():
    blank = [
        f"{model.__qualname__}: {key}"
        for model in MODELS
        for key, schema in keys_of(model).items()
        if not schema.get("description", "").strip()
    ]
    assert not blank, "write a docstring under each of these fields"


def test_every_model_with_a_table_in_the_docs_is_among_those_that_are_checked():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    tabled = {pkgutil.resolve_name(name) for name in re.findall(r"<!-- keys of (\S+) -->", pages)}
    assert tabled and tabled <= set(MODELS)
