"""Build the site from the repository as it is laid out, so that one link works in both.

The README, the model cards, the notebooks and the licence become pages beside those of docs/. The
pages on Python and on the commands gain every docstring and every ``--help``.
"""

import re
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from typer.testing import CliRunner

import hmmecg
from hmmecg import simulate
from hmmecg.cli import COMMANDS, app

ROOT = Path(__file__).parents[1]
SOURCES = ("README.md", "docs/**/*.md", "docs/images/*", "docs/site.css", "models/*.md")

# Classes that public functions return, and that nobody needs to import.
RETURNED = {
    "MedianBeat": "measure.median.beat",
    "AcrossLeads": "measure.across_leads",
    "Evaluation": "evaluation.api",
    "Budget": "evaluation.thresholds",
    "DrugEffect": "study.effect.result",
    "Synchronisation": "study.sync.run",
    "Scatter": "study.sync.scatter",
}
# Where each name is defined: the package loads them lazily, which hides them from mkdocstrings.
HOMES = {
    **hmmecg._HOMES,
    **RETURNED,
    **dict.fromkeys(["HmmecgError", "InputError", "HmmecgWarning"], "core.errors"),
}
PATHS = {name: f"hmmecg.{home}.{name}" for name, home in HOMES.items()} | {
    f"simulate.{name}": f"hmmecg.simulate.{name}" for name in simulate.__all__
}


class Converted(File):
    """A page whose source is not Markdown. It keeps its name, so that links find it."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    pages = [
        File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False)
        for pattern in SOURCES
        for path in sorted(ROOT.glob(pattern))
    ]
    converted = {
        f"notebooks/{path.name}": notebook(path) for path in ROOT.glob("notebooks/*.ipynb")
    }
    converted["LICENSE"] = "# Licence\n\n" + (ROOT / "LICENSE").read_text("utf-8")
    pages += [Converted.generated(config, name, content=text) for name, text in converted.items()]
    return Files(theme + pages)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri == "docs/reference/python.md":
        return with_docstrings(markdown)
    if page.file.src_uri == "docs/reference/commands.md":
        return with_help(markdown)
    return markdown


def notebook(path: Path) -> str:
    cells = nbformat.read(path, as_version=4).cells
    title, *rest = (
        f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for cell in cells
    )
    return "\n\n".join([title, f"*Run `notebooks/{path.name}` to see the figures.*", *rest])


def with_docstrings(index: str) -> str:
    """The index with its names as links, then each name's docstring, in the index's order."""
    listed = [name for name in dict.fromkeys(re.findall(r"`([\w.]+)`", index)) if name in PATHS]
    if missing := set(PATHS) - set(listed):
        raise ValueError(f"docs/reference/python.md does not list {', '.join(sorted(missing))}.")
    for name in listed:
        index = index.replace(f"`{name}`", f"[`{name}`][{PATHS[name]}]")
    return index + "".join(
        f"\n::: {PATHS[name]}\n    options:\n      toc_label: {name}\n"
        f"      heading: {name if name in RETURNED else f'hmmecg.{name}'}\n"
        "      show_root_full_path: false\n"
        for name in listed
    )


def with_help(index: str) -> str:
    for command in COMMANDS:
        shown = CliRunner().invoke(app, [command, "--help"], prog_name="hmmecg", terminal_width=88)
        index += f"\n## hmmecg {command}\n\n```text\n{shown.output}```\n"
    return index
