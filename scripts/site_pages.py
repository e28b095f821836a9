"""MkDocs hooks: each linked file outside docs/ gets a page.

So one link works both in the repository and on the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?P<path>[^):#\s]+)(?=[)#])", re.M | re.S)


def on_files(files, config):
    linked = set()
    for page in files.documentation_pages():
        page.content_string = _relinked(f"docs/{page.src_uri}", linked)
    for path in sorted(linked):
        files.append(File.generated(config, _address(path), content=_listing(path)))
    return files


def _address(path):
    """Where a file of the repository is on the site."""
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"repository/{path}.md"


def _relinked(source, linked):
    """A page's text with the site's links. What it names outside the manual is added to `linked`."""

    def relink(match):
        if not match["path"]:
            return match[0]
        path = posixpath.normpath(posixpath.join(posixpath.dirname(source), match["path"]))
        if _address(path).startswith("repository/") and (ROOT / path).exists():
            linked.add(path)
        return "](" + posixpath.relpath(_address(path), posixpath.dirname(_address(source)) or ".")

    return CODE_OR_LINK.sub(relink, (ROOT / source).read_text(encoding="utf-8"))


def _listing(path):
    """A page that shows a file, or the programs and settings in a folder."""
    target = ROOT / path
    parts = ["---\nsearch:\n  exclude: true\n---", f"# {path}"]
    if target.is_file():
        parts.append(_fenced(target))
    for file in sorted([*target.rglob("*.py"), *target.rglob("*.toml")]):
        parts += [f"## {file.relative_to(target).as_posix()}", _fenced(file)]
    return "\n\n".join(parts)


def _fenced(file):
    return f"````{file.suffix[1:] or 'text'}\n{file.read_text(encoding='utf-8')}````"
