"""The examples in the README and in the manual run as they are written."""

import re
import sys
import textwrap
import types
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
RST = re.compile(r"(\.\. not-run\s+)?\.\. code-block:: python\n((?:\n| +.*\n)+)")


def examples(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    return [textwrap.dedent(code) for skipped, code in RST.findall(text) if not skipped]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.rst"))] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", script := types.ModuleType("__main__"))
    try:
        for code in examples(page):
            exec(compile(code, page.name, "exec"), vars(script))
    finally:
        pyplot.close("all")
    assert all(path.stat().st_size for path in tmp_path.glob("*.p??"))


def test_the_examples_are_found():
    assert {"README.md", "first_fit.rst", "checks.rst"} <= {page.name for page in PAGES}
