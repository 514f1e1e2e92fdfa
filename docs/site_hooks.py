"""What turns the repository's pages into a site: MkDocs hooks, and an extension for docstrings."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def on_files(files, config):
    """The README is the first page, and the examples are there to be linked to."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in ROOT.glob("examples/*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../examples/", "](examples/")


class Doctests(griffe.Extension):
    """Docstrings as Markdown, in which >>> would start a quotation."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            examples = r"(?m)^>>> .*(\n.+)*"
            text = re.sub(examples, r"```pycon\n\g<0>\n```", obj.docstring.value)
            # NumPy's sections would be headings of the page, and their entries one paragraph.
            text = re.sub(r"(?m)^(\w+)\n-{3,}$", r"**\1**\n", text)
            obj.docstring.value = re.sub(r"(?m)^(?!>>>|\.\.\.)(\S.*)\n    (?=\S)", r"- \1: ", text)
