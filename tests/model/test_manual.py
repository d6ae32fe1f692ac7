"""docs/explanation/verification.md and the models' comments point at things that exist."""

import re

from harness import proverif
from harness.product import ROOT, policy

MODELS = ROOT / "tests/model"
PAGE = (ROOT / "docs/explanation/verification.md").read_text()
FILE = r"[\w-]+(?:/[\w-]+)+\.(?:c|h|sql|yaml|md|py|pvl?|pml)\b"


def read(*patterns):
    return "".join(path.read_text() for pattern in patterns for path in ROOT.glob(pattern))


def model_sources():
    return read("tests/model/proverif/*", "tests/model/spin/*")


def test_each_file_exists():
    named = set(re.findall(FILE, PAGE + model_sources() + read("CONTRIBUTING.md")))
    named -= {"schema/migrations/NNNN_name.sql"}
    assert named and not {name for name in named
                          if not (ROOT / name).exists() and not (MODELS / name).exists()}


def test_each_function_is_in_its_file():
    named = re.findall(rf"`({FILE})`: `([\w.]+)`", PAGE)
    assert named and not [(file, name) for file, name in named if not re.search(
        rf"(?m)^(\S.*[ *])?{re.escape(name)}[(:]", (ROOT / file).read_text())]


def test_each_test_exists():
    named = set(re.findall(r"`([Tt]est\w{2,})`", PAGE))
    sources = read("tests/system/*/test_*.py", "tests/model/test_*.py")
    assert named and not named - set(re.findall(r"(?:def|class) (\w+)", sources))


def test_each_property_is_listed_with_flaws_that_exist_and_are_tried():
    table = PAGE.partition("### Properties")[2].partition("\n## ")[0]
    rows = dict(re.findall(r"(?m)^\| `([\w-]+)` \|.*\| (.+) \|$", table))
    claims = re.findall(r"(?m)^ltl (\w+)", model_sources())
    properties = {*proverif.properties("protocol"), *proverif.properties("campaigns"),
                  *(name.replace("_", "-") for name in claims)}
    assert set(rows) == {name for name in properties if not name.startswith("never-")}

    flaws = {name.lower().replace("_", "-") for name in re.findall(r"FLAW_(\w+)", model_sources())}
    assert set(re.findall("`(.*?)`", " ".join(rows.values()))) <= flaws
    tests = read("tests/model/test_*.py")
    assert not {flaw for flaw in flaws if not re.search(f'"(flaw-)?{flaw}"', tests)}


def test_the_policy_has_the_rules_that_the_model_of_campaigns_is_written_for():
    rules = policy()
    assert (rules["releases"], rules["approvals"]["start-campaign"]) == ("by-campaign", 2)
