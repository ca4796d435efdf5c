"""MkDocs hooks: a page of docstrings for each section of reference/api.md, which links to them."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

LIST = "reference/api.md"
ROW = re.compile(r"^\| (`(\w+)[^`]*`)", re.MULTILINE)


def sections(config: MkDocsConfig) -> dict[str, list[str]]:
    """Each section's title, and the full names that it lists."""
    parts = (Path(config.docs_dir) / LIST).read_text("utf-8").split("\n## ")[1:]
    found = {
        part.partition("\n")[0]: [f"jaxvarma.{name}" for _, name in ROW.findall(part)]
        for part in parts
    }
    return found | {"sktime": ["jaxvarma.sktime.VarmaForecaster"]}


def address(title: str) -> str:
    return f"reference/docstrings/{title.lower().replace(' ', '-')}.md"


def on_config(config: MkDocsConfig) -> None:
    reference = next(entry["Reference"] for entry in config.nav if "Reference" in entry)
    section = next(entry for entry in reference if "Docstrings" in entry)
    section["Docstrings"] = [address(title) for title in sections(config)]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for title, names in sections(config).items():
        content = "\n\n".join([f"# {title}", *(f"::: {name}" for name in names)])
        files.append(File.generated(config, address(title), content=content))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return ROW.sub(r"| [\1][jaxvarma.\2]", markdown) if page.file.src_uri == LIST else markdown
