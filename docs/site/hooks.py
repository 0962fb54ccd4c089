"""Gives the site the pages that live outside docs/: the README, and the bundled models and scenarios."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
SOURCES = {"models/*.py": "python", "scenarios/*.yaml": "yaml", "environment.yml": "yaml"}
LINK_TO_SOURCE = re.compile(r"\]\((?:\.\./)?((?:models|scenarios)/\w+|environment)\.(?:py|ya?ml)\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the home page, and a page that lists each bundled source file."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for pattern, language in SOURCES.items():
        for path in sorted(ROOT.glob(pattern)):
            name = path.relative_to(ROOT)
            listing = f"# {name.as_posix()}\n\n```{language}\n{path.read_text(encoding='utf-8')}```\n"
            page = "source" / name.with_suffix(".md")
            files.append(File.generated(config, page.as_posix(), content=listing))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point the links to source files, which work in a clone, at their pages on the site."""
    return LINK_TO_SOURCE.sub(r"](source/\1.md)", markdown).replace("](../README.md", "](index.md")
