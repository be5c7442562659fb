"""The manual: its examples run, the figures in their comments are right, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^(?P<indent> *)```(?P<language>\w*)\n(?P<body>.*?)^ *```$", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
FIGURES = rf"[\[(]*{NUMBER}(?:[\[\](), ]+{NUMBER})*[\])]*"
PRINT_BY_LINE = "print = lambda *a, _p=print, **k: _p(f'\\x1e{__import__(\"sys\")._getframe(1).f_lineno}', *a, **k)"


def lines_in(page, language):
    """The page's lines, with all but those in one language's blocks made empty, so that line numbers are the page's."""
    text = page.read_text("utf-8")
    lines = [""] * (text.count("\n") + 1)
    for block in FENCE.finditer(text):
        if block["language"] == language:
            for at, line in enumerate(block["body"].splitlines(), text.count("\n", 0, block.start("body"))):
                lines[at] = line.removeprefix(block["indent"])
    return "\n".join(lines)


def commands_in(page):
    """Each command's arguments, and the lines of its output that the page shows under it. "..." stands for others."""
    found = []
    for command in re.split(r"^\$ ", lines_in(page, "console").replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        first, *rest = command.splitlines()
        if first.startswith("lossreg"):
            shown = [" ".join(line.split()) for line in rest if line.strip() not in ("", "...")]
            found.append((shlex.split(first, comments=True)[1:], shown))
    return found


def pages(chosen):
    return pytest.mark.parametrize("page", list(filter(chosen, PAGES)), ids=lambda page: page.name)


@pytest.fixture
def python(tmp_path):
    """Run a Python of its own beside a copy of examples/, so that no page's plugin outlives the page."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}

    def run(*words):
        command = [sys.executable, "-W", "error::RuntimeWarning", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, f"{shlex.join(words)}\n{done.stdout}{done.stderr}"
        return done.stdout

    return run


def claims_in(source):
    """By line, the figures of each comment that follows a print and holds nothing but figures."""
    claims = {}
    for number, line in enumerate(source.splitlines(), 1):
        if (found := re.fullmatch(r" *print\(.*\) +# (.*)", line)) and re.fullmatch(FIGURES, found[1]):
            claims[number] = re.findall(NUMBER, found[1])
    return claims


def agree(claimed, printed):
    """Whether the figures are those printed, in order, to the digits that they show."""
    return len(claimed) == len(printed) and all(
        abs(Decimal(shown) - Decimal(claim)) <= Decimal(1).scaleb(Decimal(claim).as_tuple().exponent) / 2
        for claim, shown in zip(claimed, printed, strict=True)
    )


@pages(lambda page: lines_in(page, "python").strip())
def test_python_examples_run_and_each_prints_what_its_comment_says(page, python, tmp_path):
    source = lines_in(page, "python")
    (tmp_path / "page.py").write_text(PRINT_BY_LINE + source, "utf-8")  # whose first line is a heading, and so empty
    printed = {}
    for line, text in re.findall("\x1e([0-9]+) ([^\x1e]*)", python("page.py")):
        printed.setdefault(int(line), []).extend(re.findall(NUMBER, text.replace("float64", "")))
    wrong = {line: printed.get(line) for line, claim in claims_in(source).items() if not agree(claim, printed[line])}
    assert not wrong, "by line of the page, what is printed there"


def test_a_figure_printed_on_another_line_supports_no_claim():
    assert claims_in("print(a)  # 1.50\nprint(b)  # (2, 3e4)\nprint(c)  # the 2 ends") == {1: ["1.50"], 2: ["2", "3e4"]}
    assert agree(["1.50"], ["1.504"])
    assert not agree(["1.50"], ["1.506"]) and not agree(["1.50"], ["7", "1.5"])


@pages(commands_in)
def test_commands_run_and_print_the_lines_shown(page, python):
    for words, shown in commands_in(page):
        output = python("-m", "lossreg", *words)
        assert output
        lines = iter(" ".join(line.split()) for line in output.splitlines())
        assert [line for line in shown if line not in lines] == [], output


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages(None)
def test_relative_links_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(link)] == []
