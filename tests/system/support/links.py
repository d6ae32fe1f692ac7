"""Follows the links of Markdown pages, and the names by which other files point to the manual."""

import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

FENCE = re.compile(r"^ *(```+|~~~+).*?^ *\1", re.M | re.S)
CODE_OR_COMMENT = re.compile(r"`[^`]*`|<!--.*?-->", re.S)
# [label](target), a definition "[label]: target", and HTML's href and src.
LINK = re.compile(r"\]\(\s*([^)\s]*)|^ *\[[^]^]+\]: +(\S+)|\b(?:href|src)=\"([^\"]*)", re.M)
# "reference/keys.md#rotation", or in a program's hint "see Rotation in keys.md".
PAGE_NAME = re.compile(r"(?:\bsee ([A-Z][\w ,-]*?) in )?([\w./-]*\w\.md)\b(?:#([\w-]+))?")
MAN_NAME = re.compile(r"\b((?:lib)?unisuf-[a-z]+) ?\(([1-8])\)")
INSTALLED_MANUAL = "/usr/share/doc/unisuf/"


def files_under(top):
    """All but what a build, git or Python has put there."""
    found = []
    for directory, children, names in os.walk(top):
        children[:] = [name for name in children
                       if name not in ("build", "__pycache__") and not name.startswith(".")]
        found += (Path(directory, name) for name in names)
    return sorted(found)


def pages_under(top):
    return [path for path in files_under(top) if path.suffix == ".md"]


def anchor_of(heading):
    """As GitHub makes it."""
    words = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
    return re.sub(r"[^\w -]", "", words).replace(" ", "-")


def anchors_of(page):
    """A heading that comes again gets -1, -2 and so on."""
    counts = Counter(map(anchor_of, re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.M)))
    return {f"{anchor}-{repeat}" if repeat else anchor
            for anchor, count in counts.items() for repeat in range(count)}


def links_of(page):
    """Each link that is not a URL: as it is written, the path that it leads to, and its anchor."""
    for groups in LINK.findall(CODE_OR_COMMENT.sub("", FENCE.sub("", page.read_text()))):
        link = "".join(groups)
        if not re.match(r"[a-z]+:", link):
            target, _, anchor = unquote(link).partition("#")
            yield link, Path(os.path.normpath(page.parent / target)) if target else page, anchor


def exists(path, anchor):
    if anchor:
        return path.suffix == ".md" and path.is_file() and anchor in anchors_of(path)
    return path.exists()


def dead_links(pages, top):
    """A link that leaves `top` is dead, whatever this machine happens to have there."""
    return [f"{page.relative_to(top)}: {link}" for page in pages
            for link, path, anchor in links_of(page)
            if not (path.is_relative_to(top) and exists(path, anchor))]


def unreachable_pages(pages, front_page):
    unseen, queue = set(pages) - {front_page}, [front_page]
    while queue:
        linked = {path for _, path, _ in links_of(queue.pop())} & unseen
        unseen -= linked
        queue += linked
    return sorted(unseen)


def _text_of(file):
    """Without roff's changes of font and its escapes."""
    return re.sub(r"\\f[BIRP]|\\(?=-)", "", file.read_text(errors="replace"))


def dead_names(files, source, installed):
    """The pages, headings and man pages that `files` name in their text, and that are not there.

    `source` is the top of the source tree, and `installed` stands for /usr/share/doc/unisuf.
    """
    pages, dead = pages_under(source), []
    for file in files:
        text, place = _text_of(file), file.relative_to(source)
        for heading, name, anchor in PAGE_NAME.findall(text):
            if INSTALLED_MANUAL in name:
                meant = [installed / name.partition(INSTALLED_MANUAL)[2]]
            elif name.startswith("docs/"):
                meant = [source / name]
            elif file.suffix in (".md", ".py", ".cmake"):
                continue  # A relative link, or a piece of a path that the code puts together.
            else:
                meant = [page for page in pages if str(page).endswith(f"/{name}")]
            anchor = anchor or anchor_of(heading)
            if not any(exists(page, anchor) for page in meant):
                dead.append(f"{place}: {name}#{anchor}".rstrip("#"))
        dead += (f"{place}: {name}({section})" for name, section in MAN_NAME.findall(text)
                 if not (source / f"docs/man/{name}.{section}").is_file())
    return dead
