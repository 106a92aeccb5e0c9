"""The docs' Python runs, their links lead somewhere, and they name every setting."""

import re

import pytest

from companion import python
from scoreboard import SCENES
from signals import ROOT
from sparselms._filters import catalog

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPETS = [
    pytest.param(code, id=f"{page.stem}-{k}")
    for page in PAGES
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
]


@pytest.mark.parametrize("code", SNIPPETS)
def test_snippets_run(code, tmp_path):
    python(code, tmp_path)  # which asserts a clean exit


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor


def test_every_setting_is_documented():
    text = (ROOT / "docs" / "settings.md").read_text()
    settings = {name for member in catalog.members() for name in member.parameters()}
    assert set(re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE)) == settings


def test_the_ablation_names_scenes_that_exist():
    text = (ROOT / "docs" / "ablation.md").read_text()
    named = set(re.findall(r"\| ([a-z]+/[^|]*) \|$", text, re.MULTILINE))
    assert len(named) > 50 and named <= set(SCENES)
