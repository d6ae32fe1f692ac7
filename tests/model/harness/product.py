"""What the models take from the product itself: the production policy, and the key templates."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[3]
PREPARATION = ("software-key", "encased-software")


def policy(name="production"):
    return yaml.safe_load((ROOT / f"policies/{name}.yaml").read_text())


def graph(rules):
    """Each step's predecessors."""
    return {step: rule.get("after", []) for step, rule in rules["steps"].items()}


def key_uses():
    """Each purpose of a key with its uses, such as "storage": {"wrap", "unwrap"}."""
    source = (ROOT / "lib/token/object/template.c").read_text()
    return {purpose.lower(): set(re.findall(r"usf_may_(\w+)", uses.lower()))
            for purpose, uses in re.findall(r"\[USF_KEY_FOR_(\w+)\] = (.*),", source)}
