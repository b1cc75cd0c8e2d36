"""The README and the pages of docs/, taken apart into examples and links."""

import dataclasses
import re
import subprocess
import textwrap

from harness import ROOT

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.M | re.S)


@dataclasses.dataclass
class Example:
    """One shell command, whose language is `sh`, or a whole block in any other language."""

    page: str
    line: int
    language: str
    text: str
    output: str = ""  # as the page shows it

    def __str__(self):
        return f"{self.page}:{self.line}: {self.text}"


def is_whole_command(text):
    if text.endswith("\\\n"):
        return False
    if text.count("\n") == 1 and not re.search(r"""<<|['"({]|[|&]$|\b(do|then)\b""", text):
        return True
    # An unfinished here-document is only a warning.
    return not subprocess.run(["bash", "-n"], input=text, text=True, capture_output=True).stderr


class Page:
    def __init__(self, name, text=None):
        self.name = name
        self.path = ROOT / name
        self.text = self.path.read_text() if text is None else text
        self.prose = FENCE.sub("", self.text)
        assert "```" not in self.prose, f"{name} has a code block that does not end"

    def examples(self):
        for block in FENCE.finditer(self.text):
            line = self.text.count("\n", 0, block.start(3)) + 1
            language, text = block[2], textwrap.dedent(block[3])
            if language in ("sh", "console"):
                yield from self._commands(line, text, "$ " if language == "console" else "")
            else:
                yield Example(self.name, line, language or "text", text)

    def _commands(self, first_line, text, prompt):
        commands, whole = [], True
        for number, line in enumerate(text.splitlines(keepends=True), first_line):
            if not whole:
                commands[-1].text += line
            elif line.startswith(prompt) and re.match(r"\s*[^#\s]", line[len(prompt) :]):
                commands.append(Example(self.name, number, "sh", line[len(prompt) :]))
            else:
                if prompt:
                    assert commands, f"{self.name}:{number}: output with no command before it"
                    commands[-1].output += line
                continue
            whole = is_whole_command(commands[-1].text)
        assert whole, f"{commands[-1]} does not end"
        return commands

    def code_spans(self):
        return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", self.prose)]

    def relative_links(self):
        targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]+`", "", self.prose))
        return [target for target in targets if not re.match(r"\w+:", target)]

    def anchors(self):
        """As GitHub makes them from the headings."""
        found = []
        for heading in re.findall(r"^#+ (.*)$", self.prose, re.M):
            found.append(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-"))
        return {
            f"{name}-{found[:at].count(name)}".removesuffix("-0") for at, name in enumerate(found)
        }

    def broken_links(self):
        for link in self.relative_links():
            file, _, anchor = link.partition("#")
            path = self.path.parent / file if file else self.path
            if file and not path.exists():
                yield link
            elif anchor and anchor not in (Page(path) if file else self).anchors():
                yield link


PAGES = ["README.md", *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/*.md"))]
