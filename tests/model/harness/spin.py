"""Runs a model of spin/, and gives a verdict for each property.

A flaw or a variant is a name that is defined for SPIN's preprocessor. The run's directory keeps
each search's report as `PROPERTY.txt`.
"""

import re
from pathlib import Path

from harness import product
from harness.tools import call, defines
from harness.verdicts import ATTACK, HOLDS, UNDECIDED

MODELS = Path(__file__).parents[1] / "spin"


def _policy_header(preparation):
    graph = {step: after for step, after in product.graph(product.policy()).items()
             if (step in product.PREPARATION) == preparation}

    def bits(steps):
        return sum(1 << index for index, step in enumerate(graph) if step in steps)

    ready = "".join(f"    :: (had & {bits([step, *after])}) == {bits(after)}"
                    f" -> step = {bits([step])} /* {step} */\n" for step, after in graph.items())
    every = "".join(f"    :: step = {bits([step])}\n" for step in graph)
    return (f"#define ALL {bits(graph)}\n"
            f"#define COMPLETING {bits(['vuup', 'encased-software'])}\n"
            f"inline pick_ready(step, had)\n{{\n    if\n{ready}    fi\n}}\n"
            f"inline pick_any(step)\n{{\n    if\n{every}    fi\n}}\n")


def _verdict(report):
    if re.search(r"(?m)^pan:\d+: (assertion violated|acceptance cycle)", report):
        return ATTACK
    cut_short = re.search("Search not completed|max search depth too small|out of memory", report)
    return HOLDS if "errors: 0" in report and not cut_short else UNDECIDED


def run(model, directory, defined, asked):
    """A property with `<>` is checked under weak fairness: what can always move, does."""
    source = (MODELS / f"{model}.pml").read_text()
    (directory / "model.pml").write_text(source)
    (directory / "policy.h").write_text(_policy_header("preparation" in defined))
    call(directory, "spin.txt", "spin", *defines(defined), "-a", "model.pml")
    call(directory, "gcc.txt", "gcc", "-w", "-DNOREDUCE", "-DNFAIR=3", "-DMEMLIM=1024", "-o", "pan",
         "pan.c")
    verdicts = {}
    for name in asked:
        claim = name.replace("-", "_")
        eventual = "<>" in re.search(rf"(?m)^ltl {claim} .*", source)[0]
        verdicts[name] = _verdict(call(directory, f"{name}.txt", "./pan", "-N", claim, "-n", "-w20",
                                       "-m100000", *(["-a", "-f"] if eventual else [])))
    return verdicts
