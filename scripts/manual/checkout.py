"""A MkDocs hook that gives a page to the README and to each linked file outside docs/.

Links are written as paths in the checkout, which is how GitHub reads them. This hook points them
at the site's pages instead.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
# Code is matched first, so that what looks like a link inside it is left alone.
LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.M | re.S)


def address(path: Path) -> str:
    """Return the place in the site of a file or folder of the checkout."""
    name = path.relative_to(ROOT).as_posix()
    if name == "README.md":
        return "index.md"
    if name.startswith("docs/"):
        return name.removeprefix("docs/")
    # MkDocs leaves out names that begin with a dot.
    return f"checkout/{name.removesuffix('.md')}.md".replace("/.", "/dot-")


def markdown(path: Path) -> str:
    """Return a page that shows a text file, or lists a folder."""
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(child.name for child in path.iterdir() if child.name[0] not in "._")
        return title + "".join(f"- [`{name}`]({name})\n" for name in names)
    text = path.read_text(encoding="utf-8", errors="replace")
    return f"{title}````{path.suffix[1:] or 'text'}\n{text}\n````\n"


def relinked(path: Path, linked: list[Path]) -> str:
    """Return the page of `path` with the site's links, and add what it links to to `linked`."""
    folder = path if path.is_dir() else path.parent

    def replace(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = (folder / match["path"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return match[0]  # MkDocs reports the broken link.
        linked.append(target)
        return "](" + posixpath.relpath(address(target), posixpath.dirname(address(path)) or ".")

    return LINK.sub(replace, markdown(path))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Follow the links from the README and the manual, and add a page for each file reached."""
    waiting, done = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], set()
    while waiting:
        path = waiting.pop()
        if path in done:
            continue
        done.add(path)
        file = files.get_file_from_path(address(path))
        if file is None:
            files.append(File.generated(config, address(path), content=relinked(path, waiting)))
        elif file.is_documentation_page():
            file.content_string = relinked(path, waiting)
    return files
