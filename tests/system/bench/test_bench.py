"""The benchmark runs, on amounts far too small to say anything about speed."""

import json

from support.openapi import CHECKOUT
from support.stack import run


def test_each_ratio_is_measured():
    results = json.loads(run(CHECKOUT / "tests/bench/run", "--json", "--runs", "1",
                             "--share", "0.002", "pack", "sign", "sign-batch", "encase",
                             "overload").stdout)
    for name in ("pack", "sign", "sign_batch", "encase", "overload", "crowd"):
        assert results[f"{name}_ratio"] == results[f"{name}_rate"] / results[f"{name}_baseline"] > 0
