"""The docs, tried as a reader would."""

import re
import subprocess
import sys

import pytest

from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import JobSpec, cell_alone, load_job
from tests.docs.pages import DOCS, PAGES, blocks_of, shell
from tests.support import cli
from tools.make_docs import up_to_date

# What the fragments of tasks take for granted.
CELL = """format: 1
extends: cells/ring_cell.yaml
signals: {inputs: {door_closed: 0, part_ready: 1}, outputs: {lamp: 0}}
frames: {post: {position: [0.425, 0.075, 0.16]}}
"""


def blocks(language):
    """Those that stand alone. A block that the reader saves is tried with the tutorial, or with its plug-in."""
    return [
        pytest.param(block.text, id=page.name)
        for page in PAGES
        for block in blocks_of(page)
        if block.language == language and not block.file
    ]


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    cli("init", folder := tmp_path_factory.mktemp("examples"))
    (folder / "tasks" / "docs_cell.yaml").write_text(CELL)
    return folder


@pytest.mark.parametrize("text", blocks("yaml"))
def test_every_yaml_example_passes_the_check(examples, text):
    file = examples / "tasks" / "example.yaml"
    file.write_text(f"format: 1\ncell: docs_cell.yaml\ntree:\n{text}" if text.startswith("-") else text)
    if "\nextends:" in text:
        assert "home" in cell_alone(str(file), Registry()).cell.frames
    else:
        assert load_job(JobSpec((str(file),))).tasks[0].root.children


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("python"))
def test_every_python_example_runs(examples, text):
    subprocess.run([sys.executable, "-c", text], cwd=examples, check=True)


@pytest.mark.slow
def test_the_tutorial_works_from_top_to_bottom(tmp_path):
    outputs, runs = "", 0
    for block in blocks_of(DOCS / "tutorial.md"):
        if block.file:
            (tmp_path / block.file).write_text(block.text)
        elif block.language == "sh":
            outputs += shell(block.text, tmp_path)
            runs += block.text.count("rdmp-bt run ")
        else:
            assert block.text in outputs, "the page quotes a line that no command has printed"
    for expected in ("1 recovery", "succeeded: 2 of 2", "measured spacer", "200 mm high"):
        assert expected in outputs
    # Only the last task moves no part.
    assert outputs.count("verified: by the simulator, every part is in its place") == runs - 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current_and_links_lead_somewhere(page):
    assert page.read_text() == up_to_date(page), "run: python -m tools.make_docs"
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings], target
