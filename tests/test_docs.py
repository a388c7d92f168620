"""The README and the manual agree with the rest of the repository."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("notebooks/**/*.ipynb")),
]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "checkpoint" not in p.name], ids=lambda p: p.name
)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:)([\w./]+)", text(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_map_of_the_paper_names_real_tests():
    sources = "".join(map(text, ROOT.glob("tests/**/test_*.py")))
    named = re.findall(r"`(test_\w+)`", text("docs/paper.md"))
    assert named and [name for name in named if f"def {name}(" not in sources] == []


def test_the_readme_repeats_the_computed_verdicts():
    assert text("figures/verdicts.md") in text("README.md")
