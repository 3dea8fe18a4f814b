"""The docs, tried as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import JobSpec, cell_alone, load_job
from tests.support import ROOT, cli
from tools.make_docs import up_to_date

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
# What the fragments of tasks take for granted.
CELL = """format: 1
extends: cells/ring_cell.yaml
signals: {inputs: {door_closed: 0, part_ready: 1}, outputs: {lamp: 0}}
frames: {post: {position: [0.425, 0.075, 0.16]}}
"""


def blocks(language):
    """The tutorial's are tried in their order, below."""
    found = [
        (page.name, block) for page in PAGES if page.name != "tutorial.md" for block in BLOCK.findall(page.read_text())
    ]
    return [pytest.param(text, id=name) for name, (kind, text) in found if kind == language]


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
    text, outputs = (ROOT / "docs" / "tutorial.md").read_text(), ""
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in BLOCK.finditer(text):
        if block[1] == "sh":
            done = subprocess.run(
                ["bash", "-ec", block[2]], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            outputs += done.stdout + done.stderr
        else:
            (tmp_path / re.findall(r"[Ss]ave this as\s+`(.+?)`", text[: block.start()])[-1]).write_text(block[2])
    for expected in ("1 recovery", "succeeded: 2 of 2", "200 mm high"):
        assert expected in outputs
    assert "NOT every" not in outputs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current_and_links_lead_somewhere(page):
    assert page.read_text() == up_to_date(page), "run: python -m tools.make_docs"
    for target, _, anchor in re.findall(r"\]\(([^)#]+)(#([^)]+))?\)", page.read_text()):
        assert (page.parent / target).is_file()
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
