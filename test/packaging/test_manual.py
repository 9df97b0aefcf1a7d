"""The manual's links lead somewhere, and its examples mean what they say."""

import re
import shlex
from urllib.parse import unquote

import pytest
from support.ros import ROOT

from se23_filter import load_parameters
from se23_filter.cli.main import _parse

PAGES = {str(page.relative_to(ROOT)): page for page in sorted(ROOT.glob("docs/**/*.md"))}
PAGES["README.md"] = ROOT / "README.md"
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def examples(page, *languages):
    return [code for kind, code in FENCED.findall(page.read_text("utf-8")) if kind in languages]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_every_relative_link_and_anchor_resolves(name):
    page, broken = PAGES[name], []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_every_se23_command_has_flags_that_exist():
    scripts = [code for page in PAGES.values() for code in examples(page, "sh", "bash")]
    commands = re.findall(r"(?m)^se23 (.*)", "".join(scripts).replace("\\\n", ""))
    assert commands
    for command in commands:
        assert _parse(shlex.split(command, comments=True)).run


@pytest.mark.parametrize("name", ["ground-robot", "drone"])
def test_a_tutorials_settings_load(name, tmp_path):
    settings = tmp_path / "settings.yaml"
    settings.write_text(examples(PAGES[f"docs/tutorials/{name}.md"], "yaml")[0])
    assert load_parameters(settings).vision.left_topic == "/camera/image_raw"


def test_the_python_examples_print_what_they_say(capsys):
    for code in examples(PAGES["docs/python.md"], "python"):
        exec(code, {})
        said, printed = code.rpartition("#")[2], capsys.readouterr().out.strip("()\n")
        numbers = [list(map(float, text.split(","))) for text in (said, printed)]
        assert numbers[1] == pytest.approx(numbers[0], abs=1e-3)
