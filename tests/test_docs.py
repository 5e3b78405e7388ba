"""The manual's examples run: a page's ```python blocks in one namespace, and its `$ marketsim` lines.

A page runs from top to bottom in a copy of the project's folders. A command must exit with 0, or with N if
its line ends in `# exits N`. Its first line of output must be the one shown. ```text blocks do not run.
"""

import re
import shlex
import shutil
import sys
from types import ModuleType

import matplotlib
import pytest

from marketsim.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
COMMAND = re.compile(r"^\$ (?:\.venv/bin/)?marketsim (.*)\n((?!\$ ).*)", re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_command(line, shown, capfd):
    arguments, redirect, file = line.partition(" > ")
    expected = re.search(r"# exits (\d+)", line)
    capfd.readouterr()
    try:
        code = main(shlex.split(arguments, comments=True))
    except SystemExit as stop:
        code = stop.code
    out, err = capfd.readouterr()
    assert code == (int(expected[1]) if expected else 0), f"marketsim {line}\n{err}"
    if redirect:
        with open(shlex.split(file, comments=True)[0], "w") as stream:
            stream.write(out)
    elif shown.strip():
        assert shown.rstrip() in [text.partition("\n")[0] for text in (out, err)], f"marketsim {line}"


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch, capfd):
    for folder in ("scenarios", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", module := ModuleType("page"))
    matplotlib.use("agg")
    text = page.read_text("utf-8")
    try:
        for block in BLOCK.finditer(text):
            if block[1] == "python":
                # Blank lines in front, so that a traceback gives the page's own line numbers.
                source = "\n" * text.count("\n", 0, block.start(2)) + block[2]
                exec(compile(source, str(page), "exec"), vars(module))
            elif block[1] != "text":
                for line, shown in COMMAND.findall(re.sub(r"\\\n\s*", "", block[2])):
                    run_command(line, shown, capfd)
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                target
            )


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
