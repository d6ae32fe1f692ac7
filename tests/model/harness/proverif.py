"""Runs a model of proverif/, and gives a verdict for each property.

The C preprocessor puts a model together, so a hostile party or a flaw is a name that is defined.
The run's directory keeps the whole model as `model.pv`, and ProVerif's traces as `output.txt`.
"""

import re
import shutil
from pathlib import Path

import pytest

from harness import product
from harness.tools import call, defines
from harness.verdicts import ATTACK, HOLDS, UNDECIDED

MODELS = Path(__file__).parents[1] / "proverif"
ROLES = ("vcm", "pda", "pia", "psa", "pss", "cms", "gateway", "operator", "auditor", "signer",
         "approver")

needed = pytest.mark.skipif(not shutil.which("proverif"), reason="ProVerif 2.05 is not on PATH")


def _name(text):
    return text.replace("-", "_")


def _rules(rules):
    return "reduc " + ";\n".join(rules) + ".\n"


def _policy_names(rules):
    grants = [f"may_call(op_{_name(operation)}, {role}) = true"
              for operation, roles in rules["operations"].items() for role in roles]
    roles = [f"role_of({_name(step)}) = {rule['role']}" for step, rule in rules["steps"].items()]
    return ("type role.\ntype step.\ntype operation.\n"
            f"const {', '.join(ROLES)}: role.\n"
            f"const {', '.join(map(_name, rules['steps']))}: step.\n"
            f"const {', '.join('op_' + _name(each) for each in rules['operations'])}: operation.\n"
            + _rules(grants) + _rules(roles))


def _policy_graph(rules):
    """A ledger has a slot for each step, which is `pending` or `done` with the step's facts."""
    graph = product.graph(rules)
    variables = ", ".join(f"x_{_name(step)}: bitstring" for step in graph)

    def slots(**known):
        return f"slots({', '.join(known.get(step, 'x_' + _name(step)) for step in graph)})"

    def done(steps):
        return {step: f"done(x_{_name(step)})" for step in steps}

    takes = [f"forall f: bitstring, {variables};\n"
             f"  take({_name(step)}, {slots(**done(after), **{step: 'pending'})}, f)\n"
             f"  = {slots(**done(after), **{step: 'done(f)'})}" for step, after in graph.items()]
    facts = [f"forall {variables};\n  facts_of({_name(step)}, {slots(**done([step]))})"
             f" = x_{_name(step)}" for step in graph]
    return ("type steps.\nconst pending: bitstring.\nfun done(bitstring): bitstring [data].\n"
            f"fun slots({', '.join('bitstring' for _ in graph)}): steps [data].\n"
            f"letfun no_steps = {slots(**dict.fromkeys(graph, 'pending'))}.\n"
            + _rules(takes) + _rules(facts))


def policy_order(rules):
    return "".join(f"event(Took(n, {_name(step)})) ==> event(Took(n, {_name(before)}));\n"
                   for step, after in product.graph(rules).items() for before in after)


def _templates():
    uses = ("sign", "encrypt", "decrypt", "wrap", "unwrap", "derive", "leave")
    return "".join(
        f"letfun for_{purpose} = uses({', '.join(str(use in its).lower() for use in uses)}).\n"
        for purpose, its in product.key_uses().items())


def property_text(model):
    return (MODELS / ("properties.pvl" if model == "protocol" else f"{model}.pv")).read_text()


def properties(model):
    """The names of a model's properties."""
    return re.findall(r"\(\* \[([\w-]+)\]", property_text(model))


def _select(model, expected):
    """Leaves only these properties in the model, and gives the name of each query."""
    start, *named = re.split(r"(?=\(\* \[[\w-]+\])", model)
    named[-1], process = re.split(r"(?m)^(?=process\b)", named[-1])
    blocks = {re.match(r"\(\* \[([\w-]+)", block)[1]: re.sub(r"(?s)\(\*.*?\*\)", "", block).strip()
              for block in named}
    asked = [(name, query.strip()) for name, verdict in expected.items()
             for query in blocks[name].split(";")[:1 if verdict == ATTACK else -1]]
    queries = ";\n".join(f"(* {name} *) {query}" for name, query in asked)
    return f"{start}{queries}.\n\n{process}", [name for name, _ in asked]


def _verdict(report, defined):
    """Of one query. An attack needs a trace, in which no hostile caller takes a step twice.

    An honest program may: that stands for its being run again.
    """
    result = report.rpartition("\nRESULT ")[2]
    callers = {_name(step): "hostile-encaser" if step in product.PREPARATION else "hostile-packer"
               for step in product.policy()["steps"]}
    taken = re.findall(r"(?m)^event Took\((.*),(\w+)\) at", report)
    steps = [(nonce, step) for nonce, step in taken if callers[step] in defined]
    if result.endswith(" is false."):
        is_real = len(set(steps)) == len(steps) or "hostile-database" in defined
        return ATTACK if is_real else UNDECIDED
    return HOLDS if result.endswith(" is true.") else UNDECIDED


def run(model, directory, defined, expected, rules=None):
    """`expected` has the properties to ask about. `rules` replaces the policy."""
    rules = rules or product.policy()
    generated = {"policy": _policy_names(rules) + _policy_graph(rules),
                 "policy-order": policy_order(rules), "templates": _templates()}
    for name, text in generated.items():
        (directory / f"{name}.pvl").write_text(text)
    whole = call(directory, "whole.pv", "cpp", "-P", "-w", "-undef", "-nostdinc", "-I.",
                 *defines(defined), MODELS / f"{model}.pv")
    text, names = _select(whole, expected)
    (directory / "model.pv").write_text(text)
    output = call(directory, "output.txt", "proverif", "model.pv")
    reports = re.findall(r"(?ms)^Starting query .*?^RESULT [^\n]*", output)
    assert len(reports) == len(names), f"not one result for each query in {directory}"
    verdicts = {}
    for name, report in zip(names, reports):
        if verdicts.get(name, HOLDS) == HOLDS:
            verdicts[name] = _verdict(report, defined)
    return verdicts
