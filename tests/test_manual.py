"""The manual against the code: docstrings, the reference, the examples and the links."""

import inspect
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

from colony.settings import Settings
from ops import reference

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("module", reference.MODULES)
def test_every_public_name_has_a_docstring_that_names_its_arguments(module):
    lacking = []
    for name, thing in reference.public(module).items():
        members = reference.members(thing) if inspect.isclass(thing) else ()
        for own, each in [(name, thing), *((f"{name}.{n}", member) for n, member in members)]:
            text = each.__doc__ or ""
            if not text or text.startswith(f"{name}("):  # a dataclass's stand-in
                lacking.append(own)
            for argument in reference.arguments(each):
                if not re.search(rf"`{argument.name}`|\b{argument.name}: ", text):
                    lacking.append(f"{own}({argument.name})")
    assert not lacking


def test_the_reference_is_current():
    assert text_of(reference.PAGE) == reference.page(), "run `python -m ops.reference`"


def test_every_setting_is_documented():
    text = text_of(ROOT / "docs" / "search-files.md")
    assert not [name for name in Settings.model_fields if f"`{name}`" not in text]


def test_the_examples_of_extending_run(tmp_path, monkeypatch):
    """Each ends in an assertion of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "extending", module := ModuleType("extending"))
    blocks = re.findall(r"```python\n(.*?)```", text_of(ROOT / "docs" / "extending.md"), re.DOTALL)
    assert len(blocks) >= 4 and all("\nassert " in block for block in blocks)
    for block in blocks:
        exec(block, vars(module))


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", text_of(ROOT / "README.md").split("## Doc")[1])
    assert set(listed) == {page.name for page in (ROOT / "docs").glob("*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{path}#{anchor}"
