"""What MkDocs adds to pages that are written to be read as plain Markdown in a clone.

The README becomes the home page, each file of the clone that a page links to gets a page of its
own, the API reference is filled in, and new pages find a place in the navigation.
"""

import inspect
import os
import re
from pathlib import Path

from markdown.extensions.toc import slugify_unicode
from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
SECTIONS = {"methods": "Methods", "benchmarks": "Benchmarks", "": "Guide"}
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)\s#]+")
FENCED = re.compile(r"(^ *```.*?^ *```)", re.DOTALL | re.MULTILINE)
LANGUAGES = {".py": "python", ".toml": "toml"}
MOST_LINES = 400
REFERENCE = "<!-- The site lists each name here. -->"


def on_config(config):
    config.mdx_configs["toc"]["slugify"] = slugify_unicode  # keeps letters such as β
    sections = {title: pages for section in config.nav for title, pages in section.items()}
    listed = [page for pages in sections.values() for page in pages]
    for path in sorted(DOCS.rglob("*.md")):
        if (page := path.relative_to(DOCS).as_posix()) not in listed:
            sections[SECTIONS.get(page.rpartition("/")[0], "Guide")].append(page)


def on_files(files, config):
    home = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=home))
    wanted = [
        (path.parent / link).resolve()
        for path in [ROOT / "README.md", *DOCS.rglob("*.md")]
        for link in LINK.findall(path.read_text(encoding="utf-8"))
    ]
    for path in set(wanted):
        # What does not exist gets no page, so that the link to it fails the build.
        if path.exists() and (page := site_path(path)).startswith("source/"):
            files.append(File.generated(config, page, content=source_page(path)))


def on_page_markdown(markdown, page, **_):
    here = Path(page.file.src_uri).parent
    if here.parts[:1] == ("source",):
        page.meta["search"] = {"exclude": True}
        return markdown
    folder = ROOT if page.file.src_uri == "index.md" else DOCS / here

    def moved(link):
        return Path(os.path.relpath(site_path((folder / link[0]).resolve()), here)).as_posix()

    parts = FENCED.split(markdown)
    parts[::2] = [LINK.sub(moved, text) for text in parts[::2]]
    markdown = "".join(parts)
    return markdown.replace(REFERENCE, reference()) if REFERENCE in markdown else markdown


def site_path(path):
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix().lstrip('.')}.md"


def source_page(path):
    """A file, or the files of a folder, as highlighted text."""
    page = [f"# {path.relative_to(ROOT).as_posix()}"]
    for file in sorted(path.glob("*.*")) if path.is_dir() else [path]:
        if file.suffix in (".html", ".lock", ".sqlite") or file.is_dir():  # left by a study
            continue
        lines = file.read_text(encoding="utf-8").splitlines()
        if len(lines) > MOST_LINES:
            lines[MOST_LINES:] = [f"… and {len(lines) - MOST_LINES:,} more lines"]
        page += [f"## {file.name}"] * path.is_dir()
        page.append("\n".join([f"````{LANGUAGES.get(file.suffix, 'text')}", *lines, "````"]))
    return "\n\n".join(page)


def reference():
    """An entry for each public name, so that none can be forgotten."""
    import bayesrel as br
    from bayesrel.core.protocol import Method
    from bayesrel.decisions import comparison, curve, optimum
    from bayesrel.results import records, view

    groups = {title: {} for title in ("Studies", "Inputs", "Methods", "Results", "Errors")}
    for name in sorted(br.__all__, key=str.lower):
        thing = getattr(br, name)
        if inspect.ismodule(thing):
            members = {f"br.{name}.{member}": getattr(thing, member) for member in thing.__all__}
            groups[f"br.{name}"] = members
            continue
        kinds = {"Methods": Method, "Errors": Exception, "Results": br.Result}
        found = [k for k, base in kinds.items() if base in getattr(thing, "__mro__", ())]
        found.append("Inputs" if ".inputs." in thing.__module__ else "Studies")
        groups[found[0]][f"br.{name}"] = thing
    # What users are given, but never import.
    returned = [records.Mode, records.Location, records.Crash, records.ExceedanceCurve]
    returned += [view.SurrogateView, curve.Sweep, curve.Solution, optimum.Optimum]
    returned += [comparison.Comparison]
    groups["Results"] |= {kind.__name__: kind for kind in returned}

    lines = []
    for title, members in groups.items():
        lines.append(f"## {title}\n")
        for label, thing in members.items():
            lines.append(f"::: {thing.__module__}.{thing.__qualname__}")
            lines.append(f"    options:\n      heading: {label}\n      toc_label: {label}")
            if title == "Methods":  # all that a user gives a method is its options
                lines.append("      members: false")
            if title == "Results":
                lines.append("      merge_init_into_class: false")
            lines.append("")
    return "\n".join(lines)
