"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from statespace import gallery
from statespace.forms.registry import COMPANIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
NOT_RUN = re.compile(r"\b(SPEC|FILE)\b|scheduler|completion|N=128")  # patterns, servers, long runs


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, command, users_folder):
    """A page's blocks run in order. A block with a title is saved under that name."""
    if "statespace new " not in text_of(page):
        for path in gallery.examples().values():
            shutil.copy(path, users_folder)
    names = {}
    for language, title, code in BLOCK.findall(text_of(page)):
        if language == "yaml" and (title or set(yaml.safe_load(code)) & set(COMPANIONS)):
            Path(title or "example.yaml").write_text(code, encoding="utf-8")
            done = command("solve", title or "example.yaml")
            assert done.status in (0, 1), done.err
        elif language == "python" and not NOT_RUN.search(code):
            exec(code, names)
        elif language in ("sh", "console"):
            for line in code.replace("\\\n", " ").splitlines():
                words = (
                    shlex.split(line.removeprefix("$ "), comments=True)
                    if "statespace " in line
                    else []
                )
                if words[:1] == ["statespace"] and not NOT_RUN.search(line):
                    done = command(*words[1 : words.index(">") if ">" in words else None])
                    assert done.status in (0, 1), f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_names_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []
