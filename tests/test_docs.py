"""Every example in the README, the docs and the docstrings runs and prints what it shows."""

import doctest
import importlib
import pkgutil
import re
import runpy

import pytest

import eqcy
from tests.support import ROOT
from tests.support.layers import LAYERS, require_layer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_PAGES = [
    page
    for page in PAGES
    if page.stem in ("numerical-section", "from-path", "comparing", "network", "stochastic-game")
]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S)


@pytest.mark.slow_for(page=SLOW_PAGES)
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_a_pages_blocks_run(page, tmp_path, monkeypatch, capsys, figures):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        for layer in LAYERS:
            if re.search(rf"^(import|from) (eqcy\.)?{layer}\b", code, re.M):
                require_layer(layer)
        exec(code, names)
        printed = capsys.readouterr().out
        assert printed == shown or not shown


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_the_manual_lists_what_can_be_traced():
    script = runpy.run_path(str(ROOT / "docs" / "list_supported.py"))
    listed, expected = script["PAGE"].read_text("utf-8"), script["updated_page"]()
    assert listed == expected, "run python docs/list_supported.py"


def test_docstring_examples():
    names = [found.name for found in pkgutil.walk_packages(eqcy.__path__, "eqcy.")]
    apart = ["eqcy.__main__", *(f"eqcy.{layer}" for layer in LAYERS)]  # tests/layers runs those
    modules = [importlib.import_module(name) for name in names if name not in apart]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(found.attempted for found in outcomes) > 10 and not any(
        found.failed for found in outcomes
    )
