"""Renew a page's figures: `python benchmarks/renew.py PAGE [WORD]`.

In a page, a table of figures stands between two comments:

    <!-- python benchmarks/areas.py cost -->
    ...
    <!-- commit 1a2b3c4 -->

This runs each such command, or those that hold the word, and puts its output and today's commit
there. A command that stands several times is run once, and its tables fill those places in turn.
The sentences around a table are left for you to check.
"""

import re
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^<!-- (python [^\n]+) -->\n.*?^<!-- commit \w+ -->$", re.DOTALL | re.MULTILINE)


def output_of(*command: str) -> str:
    run = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True)
    return run.stdout.strip()


def renew(page: Path, commit: str, word: str = "") -> None:
    commands = Counter(each for each in BLOCK.findall(page.read_text()) if word in each)
    if not commands:
        raise SystemExit(f"{page} has no such table of figures.")
    for command, count in commands.items():
        tables = output_of(sys.executable, *shlex.split(command)[1:]).split("\n\n", count - 1)
        text = page.read_text()  # again, since it may have been edited meanwhile
        places = [found.span() for found in BLOCK.finditer(text) if found[1] == command]
        for (start, end), table in reversed(list(zip(places, tables, strict=True))):
            new = f"<!-- {command} -->\n\n{table}\n\n<!-- commit {commit} -->"
            text = text[:start] + new + text[end:]
        page.write_text(text)


if __name__ == "__main__":
    if changed := output_of("git", "status", "--porcelain", "bayesmort", "benchmarks"):
        raise SystemExit(f"Commit these first, so that the figures have a commit:\n{changed}")
    renew(Path(sys.argv[1]), output_of("git", "rev-parse", "--short", "HEAD"), *sys.argv[2:])
