"""Reads the commands of a page of the manual, types them, and checks what the page promises.

A `sh` block has commands. A `text` block directly after it has lines that they must print, in that
order and among any others. In those lines, "…" stands for any text, and spacing does not count. A
block after the comment `<!-- untested: REASON -->` is not typed.
"""

import re
import secrets
from dataclasses import dataclass

from support.openapi import CHECKOUT
from support.stack import SANITIZER_REPORT, run

PIECE = re.compile(r"^#+ (?P<heading>[^\n]*)"
                   r"|^(?P<untested><!-- untested: [^\n]*\n)?```sh\n(?P<commands>.*?)^```\n"
                   r"(?:\n```text\n(?P<shown>.*?)^```)?"
                   r"|^```.*?^```", re.M | re.S)


@dataclass
class Block:
    heading: str
    commands: str
    shown: str


def page_text(page):
    return (CHECKOUT / "docs" / page).read_text()


def read_blocks(page):
    blocks, heading = [], None
    for piece in PIECE.finditer(page_text(page)):
        heading = piece["heading"] or heading
        if piece["commands"] and not piece["untested"]:
            blocks.append(Block(heading, piece["commands"], piece["shown"] or ""))
    return blocks


def missing_line(shown, printed):
    """The first line of `shown` that was not printed in its turn, or None."""
    lines = (" ".join(line.split()) for line in printed.splitlines())
    for wanted in shown.splitlines():
        pattern = ".*".join(map(re.escape, " ".join(wanted.split()).split("…")))
        if not any(re.fullmatch(pattern, line) for line in lines):
            return wanted
    return None


def follow(blocks, directory, env=None):
    """Types the blocks into one shell, where none may fail. Returns the output by heading."""
    divider = secrets.token_hex(8)
    # `set -e` overlooks a failure on the left of `&&`, so each block's last status is tested too.
    script = "exec 2>&1; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n" + "".join(
        f"{block.commands}test $? = 0; echo {divider}\n" for block in blocks)
    done = run("bash", "-euo", "pipefail", "-c", script, cwd=directory, env=env, status=None)
    assert not SANITIZER_REPORT.search(done.stdout), done.stdout
    *outputs, rest = done.stdout.split(f"{divider}\n")
    printed = {}
    for block, output in zip(blocks, outputs):
        assert missing_line(block.shown, output) is None, f"{block.commands}\n{output}"
        printed[block.heading] = printed.get(block.heading, "") + output
    assert done.returncode == 0, f"{blocks[len(outputs)].commands}\n{rest}"
    return printed
