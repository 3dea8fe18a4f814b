"""The settings and hooks of the docs site, on a small checkout. `tools/check` builds the real one."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT

CHECKOUT = {
    "README.md": "# Home\n\nSee the [guide](docs/guide.md#pick--place).",
    "CONTRIBUTING.md": "# Contributing",
    "docs/guide.md": "# Guide\n\n## Pick & place\n\n[Back](../README.md#home), [a task](../tasks/one.yaml).",
    "tasks/one.yaml": "tree: [tare]",
    "tools/site.css": "",
}
NAVIGATION = "nav: [README.md, docs/guide.md, CONTRIBUTING.md]"


def build(folder, changes):
    settings = f"INHERIT: {ROOT / 'mkdocs.yml'}\nhooks: [{ROOT / 'tools' / 'site_hooks.py'}]\n{NAVIGATION}"
    for path, text in (CHECKOUT | changes | {"mkdocs.yml": settings}).items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")
    return subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=folder, capture_output=True, text=True)


def test_the_readme_is_the_home_page_and_a_linked_task_is_shown_with_nothing_from_other_hosts(tmp_path):
    done = build(tmp_path, {})
    assert done.returncode == 0, done.stderr
    site = tmp_path / "build" / "site"
    home, guide = (site / "index.html").read_text("utf-8"), (site / "docs" / "guide.html").read_text("utf-8")
    assert 'href="docs/guide.html#pick--place"' in home
    assert 'href="../index.html#home"' in guide and 'href="../tasks/one.yaml.html"' in guide
    assert "tare" in (site / "tasks" / "one.yaml.html").read_text("utf-8")
    assert not re.findall(r'<(?:link|script|img)\b[^>]*"(?:https?:)?//[^>]*>', home)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"docs/forgotten.md": "# Forgotten"}, "forgotten.md"),
        ({"README.md": "# Home\n\n[Gone](docs/gone.md)"}, "gone.md"),
        ({"README.md": "# Home\n\n[Gone](tasks/gone.yaml)"}, "gone.yaml"),
        ({"README.md": "# Home\n\n[Gone](docs/guide.md#gone)"}, "#gone"),
    ],
)
def test_a_page_outside_the_navigation_or_a_broken_link_fails_the_build(tmp_path, changes, named):
    done = build(tmp_path, changes)
    assert done.returncode != 0 and named in done.stderr
