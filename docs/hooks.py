"""A MkDocs hook that puts into the site the files outside docs/ to which a page links, such as the examples."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

_ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")


def on_files(files, config):
    for page in files.documentation_pages():
        for link in _LINK.findall(page.content_string):
            if (path := _outside(page, link)) and (_ROOT / path).is_file() and _copy(path) not in files.src_uris:
                files.append(File.generated(config, _copy(path), abs_src_path=str(_ROOT / path)))
    return files


def on_page_markdown(markdown, page, config, files):
    def inside(link):
        path = _outside(page.file, link[0])
        return posixpath.relpath(_copy(path), posixpath.dirname(page.file.src_uri) or ".") if path else link[0]

    return _LINK.sub(inside, markdown)


def _outside(page, link):
    """The path from the project's root, if the link leaves docs/. A folder stands for its first Python file."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
    if modules := sorted((_ROOT / path).glob("*.py")):
        path = f"{path}/{modules[0].name}"
    return None if path.startswith("docs/") else path


def _copy(path):
    """Markdown is served as text, since its own links are not those of the site."""
    return f"project/{path}" + ".txt" * path.endswith(".md")
