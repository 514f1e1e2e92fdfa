"""What turns the repository's pages into a site."""

import json
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def _as_page(path):
    """An example's code, or a notebook's cells with the outputs that it stores."""
    text, top = path.read_text(encoding="utf-8"), f"[Download {path.name}]({path.name})"
    if path.suffix == ".py":
        return f"# {path.name}\n\n{top}\n\n```python\n{text}```\n"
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
    for path in ROOT.glob("examples/*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
        if path.suffix in (".py", ".ipynb"):
            files.append(File.generated(config, f"examples/{path.stem}.md", content=_as_page(path)))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\]\(\.\./examples/(\w+)\.(py|ipynb)\)", r"](examples/\1.md)", markdown)
    return markdown.replace("](../examples/", "](examples/")
