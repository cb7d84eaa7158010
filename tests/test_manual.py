"""The manual against the code: docstrings, the reference, the examples and the links."""

import inspect
import math
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest
import typer.main

from colony.cli import app
from colony.settings import Settings
from likelihood.function_model import FunctionModel
from likelihood.lisa.inspiral.model import InspiralModel
from likelihood.lisa.tdi.model import TdiModel
from likelihood.problem_model import ProblemModel
from ops import reference

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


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


@pytest.mark.parametrize(
    ("table", "page"),
    [
        (Settings, "settings.md"),
        *((model, "settings.md") for model in (FunctionModel, ProblemModel)),
        *((model, "lisa.md") for model in (InspiralModel, TdiModel)),
    ],
)
def test_every_setting_is_documented(table, page):
    text = text_of(DOCS / "reference" / page)
    assert not [name for name in table.model_fields if not re.search(rf"[`.]{name}\b", text)]


def test_every_command_and_option_is_documented():
    text = text_of(DOCS / "reference" / "commands.md")
    for name, command in typer.main.get_command(app).commands.items():
        options = [option for each in command.params for option in each.opts if option[0] == "-"]
        assert f"`colony {name}" in text
        assert not [option for option in options if option not in text]


@pytest.fixture
def run_examples(tmp_path, monkeypatch):
    """Runs a page's Python examples in turn, as one module, and gives that module after each."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "manual", module := ModuleType("manual"))

    def run(page):
        for block in re.findall(r"```python\n(.*?)```", text_of(DOCS / page), re.DOTALL):
            exec(block, vars(module))
            yield block, module

    return run


def test_the_examples_of_extensions_pass_their_own_assertions(run_examples):
    for page in "reference/extending.md", "architecture.md":
        blocks = [block for block, _ in run_examples(page)]
        assert blocks and all("\nassert " in block for block in blocks)


def test_the_guide_finds_and_weighs_both_signs(run_examples):
    results, modules = zip(
        *((m.result, m) for _, m in run_examples("guides/likelihood.md")), strict=True
    )
    flat, normal, stored, _, cobaya = (
        sorted(r.modes, key=lambda m: m.parameters["a"]) for r in results
    )
    assert [mode.parameters["a"] for mode in stored] == pytest.approx([-1.5, 1.5], abs=1e-3)
    assert flat[1].weight == pytest.approx(0.5, abs=0.03)
    for modes in normal, cobaya:
        assert modes[1].weight == pytest.approx(1 / (1 + math.exp(-3)), abs=0.01)
    assert results[-1].log_evidence == pytest.approx(results[1].log_evidence, abs=0.05)
    assert modules[0].chain.mean("b") == pytest.approx(0.5, abs=0.005)


def test_every_benchmark_that_is_quoted_exists():
    text = text_of(DOCS / "benchmarks.md")
    commands = re.findall(r"`(cluster|posterior|search|tdi)\.(\w+)", text)
    paths = [ROOT / "ops" / "benchmarks" / folder / f"{name}.py" for folder, name in commands]
    assert paths and not [path for path in paths if not path.exists()]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w/-]+\.md)\)", text_of(ROOT / "README.md").split("## Doc")[1])
    assert {DOCS / name for name in listed} == set(DOCS.rglob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{path}#{anchor}"


def test_the_lisa_guide_goes_from_arrays_to_a_map_and_a_refit(run_examples):
    *_, (_, job) = run_examples("guides/lisa.md")
    assert (
        job.low < job.merger["distance_mpc"] * 1.01 and job.high > 0.99 * job.merger["distance_mpc"]
    )
    assert job.source.odds["IMRPhenomXHM"] > 0.99 and len(job.sky) > 768
    assert job.refit.modes[0].log_likelihood == pytest.approx(
        job.result.modes[0].log_likelihood, abs=1
    )
    assert job.profile.max() == pytest.approx(job.result.modes[0].log_likelihood, abs=10)
