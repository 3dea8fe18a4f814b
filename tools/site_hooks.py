"""MkDocs hooks that lay the site out like the checkout, so that the same relative links work in both.

README.md is the home page, the pages stay under docs/, and any other file that a page links to is brought along.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

_PAGES_AT_ROOT = ("README.md", "CONTRIBUTING.md")
_LINK_TARGET = re.compile(r"\]\(([^)#\s]+)")
# A browser would download these, so each is shown on a page of its own.
_LANGUAGES = {".py": "python", ".toml": "toml", ".txt": "text", ".yaml": "yaml", ".yml": "yaml", "": "text"}


class _Listing(File):
    """A text file, as a page with one block of code."""

    def is_documentation_page(self):
        return True


def on_files(files, config):
    root, docs = Path(config.config_file_path).parent, Path(config.docs_dir)
    in_docs = [file for file in files if file.src_dir == str(docs)]
    for file in in_docs:
        files.remove(file)
    paths = [*_PAGES_AT_ROOT, *config.extra_css, *(f"{docs.name}/{file.src_uri}" for file in in_docs)]
    for path in paths:
        files.append(File(path, str(root), config.site_dir, config.use_directory_urls))
    for path in sorted(_linked_files(paths, root) - set(paths)):
        files.append(_linked_file(path, root, config))
    return files


def _linked_files(paths, root):
    """Those that are in the checkout. MkDocs reports a link to anything else as broken."""
    linked = set()
    for page in (path for path in paths if path.endswith(".md")):
        for target in _LINK_TARGET.findall((root / page).read_text("utf-8")):
            path = posixpath.normpath(posixpath.join(posixpath.dirname(page), target))
            if not path.startswith(("../", "/")) and (root / path).is_file():
                linked.add(path)
    return linked


def _linked_file(path, root, config):
    place = (path, str(root), config.site_dir, config.use_directory_urls)
    language = _LANGUAGES.get(Path(path).suffix)
    if language is None:
        return File(*place, inclusion=InclusionLevel.NOT_IN_NAV)
    listing = _Listing(*place, dest_uri=f"{path}.html", inclusion=InclusionLevel.NOT_IN_NAV)
    listing.content_string = f"# `{path}`\n\n````{language}\n{(root / path).read_text('utf-8').rstrip()}\n````\n"
    return listing
