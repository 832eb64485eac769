"""The manual's pages, and the commands in them."""

import re
import shlex

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def shown(pattern):
    """The words after `fj` of the matching commands that need a terminal, a cluster or Spark."""
    text = "".join(block for page in PAGES for block in blocks(page, "(?:console|text|bash)"))
    lines = re.findall(r"(?:^|\$ |do )fj ([^;#>\n]*)", text.replace("\\\n", " "), re.M)
    found = [shlex.split(line) for line in lines if re.search(pattern, line)]
    assert found, pattern
    return found


def with_option(words, flag, value):
    at = words.index(flag) + 1
    return [*words[:at], value, *words[at + 1 :]]
