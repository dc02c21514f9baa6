"""Sphinx's settings for the manual. The source is the whole checkout, so that links work as on disk."""

import re
from importlib.metadata import version as installed_version

import click

from skerry.adapters.cli.main import SUMMARIES, skerry

project = "skerry"
release = installed_version("skerry")

extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["*.md", "docs/**", "matrices/data/*.md"]
exclude_patterns = [".*", "build", "tests"]
myst_heading_anchors = 3
nitpicky = True
smartquotes = False  # it would turn --flag into a dash

html_theme = "furo"
html_title = f"skerry {release}"
html_show_copyright = False


def add_contents(app, name, source):
    """The side bar lists the pages that the README links to, in its order, and then the rest."""
    if name != root_doc:
        return
    listed = re.findall(r"\]\(([\w/]+)\.md\)", source[0].partition("## Manual")[2])
    pages = dict.fromkeys([*listed, *sorted(app.env.found_docs - {root_doc})])
    source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def add_command_reference(app, name, source):
    """The reference ends with each command's own --help."""
    if name != "docs/reference":
        return
    parent = click.Context(skerry, info_name="skerry", terminal_width=90)
    source[0] += "\n## Every option\n"
    for word in SUMMARIES:
        text = click.Context(skerry.get_command(parent, word), parent, word).get_help()
        source[0] += f"\n### skerry {word}\n\n```text\n{text}\n```\n"


def setup(app):
    app.connect("source-read", add_command_reference)
    app.connect("source-read", add_contents)
