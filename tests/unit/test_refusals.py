"""The table of refusal codes, against the manual and against the code that raises them."""

import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
SERVERS = ("pss", "psa", "cms", "gateway", "lib/daemon", "lib/service", "lib/ledger", "lib/db",
           "lib/policy")
CLASSES = {"USF_VERDICT": "verdict", "USF_VERDICT, REVOCATION": "verdict, revocation",
           "USF_OUR_FAULT": "our fault", "USF_PASSING": "passing"}
FAILURE = re.compile(r'USF_([A-Z_]+),\s+"([a-z0-9-]+)",\s')
STATUSES = {name: (int(http), int(exit_status)) for name, http, exit_status in re.findall(
    r"\[USF_(\w+)\] = \{(\d+), (\d),", (CHECKOUT / "lib/base/error.c").read_text())}
TABLE = [(code, *STATUSES[status], CLASSES[kind]) for code, status, kind in re.findall(
    r'\{"([a-z0-9-]+)", USF_(\w+), ([A-Z_, ]+)\}', (CHECKOUT / "lib/base/refusals.c").read_text())]


def test_no_code_has_two_rows_for_one_status():
    assert len({(code, http) for code, http, *_ in TABLE}) == len(TABLE) > 100


def test_the_manual_shows_the_same_table():
    rows = re.findall(r"^\| (\d{3}) \| (\d) \| ([a-z, ]+) \| [^|]+ \| (.+) \|$",
                      (CHECKOUT / "docs/reference/api.md").read_text(), re.M)
    assert sorted((code, int(http), int(status), kind) for http, status, kind, codes in rows
                  for code in re.findall(r"`([^`]+)`", codes)) == sorted(TABLE)


def test_it_has_each_code_that_a_server_raises():
    raised = {(code, STATUSES[status][0]) for part in SERVERS
              for path in (CHECKOUT / part).glob("**/*.c")
              for status, code in FAILURE.findall(path.read_text())
              if status in STATUSES}
    assert len(raised) > 50
    assert raised - {(code, http) for code, http, *_ in TABLE} == {("invalid-config", 400)}
