"""The table of docs/reference/limits.md, in bytes and milliseconds."""

import re

from support.openapi import CHECKOUT

PAGE = (CHECKOUT / "docs/reference/limits.md").read_text()
_UNITS = {"": 1, "KiB": 1 << 10, "MiB": 1 << 20, "ms": 1, "s": 1000}
_ROWS = re.findall(r"^\| ([^|]+) \| ([\d,]+) ?(\w*) \|(?: `(\w+)`)? \|$", PAGE, re.M)
LIMITS = {what: int(number.replace(",", "")) * _UNITS[unit] for what, number, unit, _ in _ROWS}
CONSTANTS = {what: name for what, _, _, name in _ROWS if name}
