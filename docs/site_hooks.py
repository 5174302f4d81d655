"""What the site adds to the plain files: the docstrings, and the files that lie outside docs/."""

import inspect
import io
import posixpath
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel
from rich.console import Console

import premature_hier as ph
from premature_hier.cli.main import COMMANDS, app

ROOT = Path(__file__).resolve().parent.parent
COPIES = "repository"  # the site's folder for files from outside docs/
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")

FUNCTIONS = [name for name in ph.__all__ if inspect.isfunction(getattr(ph, name))]
CLASSES = [name for name in ph.__all__ if inspect.isclass(getattr(ph, name))]
DEFINED_AT = {
    f"{one.__module__}.{one.__name__}": one
    for module in (ph, ph.plots)
    for one in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(one) or one is ph.Priors
}


class DefaultValues(griffe.Extension):
    """Show defaults as values, where the source names a private constant."""

    def on_function_instance(self, *, func, **_):
        for name, default in _defaults(func.path).items():
            if name in func.parameters:
                func.parameters[name].default = default

    def on_attribute_instance(self, *, attr, **_):
        attr.value = _defaults(attr.parent.path).get(attr.name, attr.value)


def on_files(files, config):
    """Add the reference's pages, and a copy of each file outside docs/ that a page links to."""
    linked = {
        outside
        for page in files.documentation_pages()
        for target in LINK.findall(page.content_string)
        if (outside := _outside_docs(target, page.src_uri))
    }
    for path in sorted(linked):
        if (ROOT / path).is_file():  # otherwise MkDocs reports the broken link
            copy = File.generated(config, f"{COPIES}/{path}", abs_src_path=str(ROOT / path))
            copy.inclusion = InclusionLevel.NOT_IN_NAV
            files.append(copy)
    pages = {
        "functions": _docstrings("Functions", FUNCTIONS),
        "classes": _docstrings("Classes", CLASSES),
        "plots": _docstrings("Plotting functions", [f"plots.{name}" for name in ph.plots.__all__]),
        "commands": _commands(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, f"api/{name}.md", content=text))
    return files


def on_page_markdown(markdown, page, config, files):
    """Point links at those copies, and link the names in reference.md to their entries."""
    source = page.file.src_uri

    def to_copy(link):
        outside = _outside_docs(link[0], source)
        return f"{'../' * source.count('/')}{COPIES}/{outside}" if outside else link[0]

    if source == "reference.md":
        markdown = re.sub(r"(?<=^\| )`([\w -]+)`", _to_entry, markdown, flags=re.M)
    return LINK.sub(to_copy, markdown)


def _defaults(path):
    """Return the defaults, as text, of the public function, or `Priors`, at that path."""
    if path not in DEFINED_AT:
        return {}
    parameters = inspect.signature(DEFINED_AT[path]).parameters.values()
    return {one.name: repr(one.default) for one in parameters if one.default is not one.empty}


def _outside_docs(target, source):
    """Return a link's path from the repository's root, or None if it stays within docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(source), target))
    return None if path.startswith("docs/") else path


def _to_entry(code):
    name = code[1]
    if name == "plots":
        return f"[{code[0]}](api/plots.md)"
    if name.startswith("premature-hier "):
        return f"[{code[0]}](api/commands.md#{name.split()[1]})"
    return f"[{code[0]}][premature_hier.{name}]" if name in ph.__all__ else code[0]


def _docstrings(title, names):
    entries = "\n\n".join(f"::: premature_hier.{name}" for name in names)
    return f"# {title}\n\nThe examples assume `import premature_hier as ph`.\n\n{entries}\n"


def _commands():
    parts = ["# Commands\n\nThis is what `premature-hier COMMAND --help` prints."]
    for name in (command.__name__ for command in COMMANDS):
        app.help_print(name, console=Console(file=(text := io.StringIO()), width=90))
        parts.append(f"## {name}\n\n```text\n{text.getvalue()}```")
    return "\n\n".join(parts) + "\n"
