"""The files of lib/token call only downwards, as the linker sees it."""

import os
import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

LAYERS = ["module", "session", "object", "key", "provisioning", "trial"]
SOURCES = Path(__file__).resolve().parents[2] / "lib/token"
OBJECTS = Path(os.environ["UNISUF_BUILD"]) / "lib/token/CMakeFiles/usf_token.dir"


def symbols(source, which):
    return set(subprocess.check_output(
        ["nm", "--just-symbols", "--extern-only", which, OBJECTS / f"{source}.o"],
        text=True).split())


def test_no_file_calls_a_higher_layer_and_none_call_each_other_in_a_circle():
    sources = [path.relative_to(SOURCES) for path in SOURCES.rglob("*.c")]
    homes = {name: source for source in sources for name in symbols(source, "--defined-only")}
    callees = {source: {homes[name] for name in symbols(source, "--undefined-only") & set(homes)}
               for source in sources}
    assert Path("session/call.c") in callees[Path("key/key.c")]
    assert [(source, callee) for source in sources for callee in callees[source]
            if LAYERS.index(callee.parts[0]) > LAYERS.index(source.parts[0])] == []
    TopologicalSorter(callees).prepare()
