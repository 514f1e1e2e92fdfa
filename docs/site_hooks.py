"""What turns the repository's pages into a site."""

import ast
import json
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parent.parent
_INDEX = """# Examples

Each of these is in the folder `examples/`, and its page shows what it prints and draws.

| Example | What it shows |
|---|---|
"""


class PublicParameters(griffe.Extension):
    """A dataclass's private fields stay out of its signature."""

    def on_class(self, *, cls, **_):
        if own := cls.members.get("__init__"):
            own.parameters = griffe.Parameters(*(x for x in own.parameters if x.name[0] != "_"))


def _title(path):
    """A script's first line, or a notebook's heading."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return ast.get_docstring(ast.parse(text)).partition("\n")[0]
    return json.loads(text)["cells"][0]["source"][0].strip("# \n")


def _as_page(path):
    """An example's code or a notebook's cells, with the outputs that are stored for it."""
    text, top = path.read_text(encoding="utf-8"), f"[Download {path.name}]({path.name})"
    if path.suffix == ".py":
        stored = ROOT / "docs" / "outputs" / path.stem
        printed = (stored / "printed.txt").read_text(encoding="utf-8")
        plots = (
            f"![The plot](../outputs/{path.stem}/{x.name})" for x in sorted(stored.glob("*.png"))
        )
        blocks = f"```python\n{text}```", f"```text\n{printed}```"
        return "\n\n".join([f"# {_title(path).rstrip('.')}", top, *blocks, *plots])
    parts = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if picture := "".join(data.get("image/png", "")).replace("\n", ""):
                parts.append(f"![The plot](data:image/png;base64,{picture})")
            else:
                parts.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    return "\n\n".join([*parts, top]).replace("](../docs/", "](../")


def on_files(files, config):
    """The README is the first page, and the examples are pages that can also be downloaded."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    rows = []
    for path in sorted(ROOT.glob("examples/*.*"), key=lambda path: (path.suffix, path.name)):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
        if path.suffix in (".py", ".ipynb"):
            files.append(File.generated(config, f"examples/{path.stem}.md", content=_as_page(path)))
            rows.append(f"| [{path.name}]({path.stem}.md) | {_title(path)} |\n")
    files.append(File.generated(config, "examples/index.md", content=_INDEX + "".join(rows)))
    colours = HtmlFormatter().get_token_style_defs(".highlight")
    files.append(File.generated(config, "highlight.css", content="\n".join(colours)))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\]\(\.\./examples/(\w+)\.(py|ipynb)\)", r"](examples/\1.md)", markdown)
    return markdown.replace("](../examples/", "](examples/")
