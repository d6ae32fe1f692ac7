"""Measures how much of the token's own rate reaches the user. See docs/reference/performance.md."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from campaigns import campaigns
from fleet import Fleet
from overload import overload
from scale import PARTS as SCALE
from support.outsiders import OVMF
from support.stack import Stack, run

BENCH = Path(os.environ["UNISUF_BUILD"], "tests/bench/bench")
MIB = 1 << 20
ECUS, PACKERS = 30, 16
SERVICES = ("pss", "psa", "cms")


def note(text):
    print(text, file=sys.stderr, flush=True)


class Bench:
    def __init__(self, stack, runs, share):
        self.stack, self.runs, self.share = stack, runs, share
        self.fleet = Fleet(stack)
        self.results = {}

    def amount(self, full):
        return max(2, round(full * self.share))

    def tool(self, *args):
        return json.loads(run(BENCH, *args, "--json", env=self.stack.env, timeout=3600).stdout)

    def raw(self, job, token, count, processes=1):
        directory = self.stack.dir / "tokens" / token
        started = []
        for _ in range(processes):
            started.append(subprocess.Popen(
                [BENCH, "raw", job, directory / "pin", str(count), "--json"], text=True,
                env={**os.environ, "SOFTHSM2_CONF": str(directory / "softhsm2.conf")},
                stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            assert started[-1].stdout.readline() == "ready\n"
        for process in started:
            process.stdin.close()
        rates = [json.load(process.stdout)["rate"] for process in started]
        assert not any(process.wait() for process in started)
        return sum(rates)

    def memory_mib(self, field, names=SERVICES):
        return {name: int(re.search(rf"{field}:\s+(\d+)", Path(
            f"/proc/{self.stack.pid(name)}/status").read_text())[1]) / 1024 for name in names}

    def usage(self):
        """What has been spent so far: bytes in the database, and each party's processor time."""
        def cpu_ms(pid):  # With that of the children that have ended.
            fields = Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1].split()
            return sum(map(int, fields[11:15])) * 1000 / os.sysconf("SC_CLK_TCK")

        def postgres_ms(pid=self.stack.pid("postgres")):
            children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
            return sum(map(cpu_ms, [pid, *children]))

        (sizes,) = self.stack.sql("SELECT pg_database_size(current_database()),"
                                  " pg_total_relation_size('ledger.steps'),"
                                  " (pg_current_wal_lsn() - '0/0')::bigint")
        used = dict(zip(("database_bytes", "answer_bytes", "wal_bytes"), sizes))
        used |= {f"{name}_cpu_ms": cpu_ms(self.stack.pid(name)) for name in SERVICES}
        used["client_cpu_ms"] = 1000 * sum(os.times()[2:4])
        while "postgres_cpu_ms" not in used:
            with suppress(FileNotFoundError, ProcessLookupError):  # A backend has just ended.
                used["postgres_cpu_ms"] = postgres_ms()
        return used

    def compare(self, name, measured, baseline):
        """Each run measures the baseline and then the product."""
        self.repeat(name, lambda: (baseline(), measured()))

    def repeat(self, name, one_run):
        """A run gives the baseline's rate and the product's figures. The results are medians."""
        runs = []
        for _ in range(self.runs):
            self.stack.sql("CHECKPOINT")
            raw, figures = one_run()
            runs.append({**figures, "baseline": raw, "ratio": figures["rate"] / raw})
            note(f"{name}: {figures['rate']:.0f} of {raw:.0f} a second")
        for figure in runs[0]:
            self.results[f"{name}_{figure}"] = statistics.median(run[figure] for run in runs)

    def pack_for(self, vehicles, **order):
        orders = [self.fleet.order(*vehicle, **order) for vehicle in vehicles]
        file, samples = self.stack.path(), self.stack.path()
        file.write_bytes(b"".join(len(order).to_bytes(4, "big") + order for order in orders))
        samples.mkdir()
        before = self.usage()
        figures = self.tool("pack", file, PACKERS, samples)
        for name, used in self.usage().items():
            figures[name] = (used - before[name]) / len(orders)
        for package in samples.iterdir():
            self.fleet.check(package, vehicles[int(package.name)], orders[int(package.name)])
            figures["package_bytes"] = package.stat().st_size
        assert "package_bytes" in figures
        return figures

    def pack(self):
        """Every order is its vehicle's first, so nothing about that vehicle is cached."""
        count = self.amount(500)
        self.pack_for(self.fleet.add(self.amount(100), ECUS))
        self.compare("pack", lambda: self.pack_for(self.fleet.add(count, ECUS)),
                     lambda: self.raw("pack", "psa", count // 2, processes=2))

    def sign_many(self, count, batch=100):
        port = urlsplit(self.stack.url("pss")).port
        return self.tool("sign", port, *self.stack.identity("signer"),
                         self.stack.pki / "pss/release.pem", -(-count // batch), batch)

    def sign(self, name="sign", count=40000, batch=1):
        self.compare(name, lambda: self.sign_many(self.amount(count), batch),
                     lambda: self.raw("sign", "pss", self.amount(20000)))

    def sign_batch(self):
        self.sign("sign_batch", 70000, 100)

    def encase(self):
        size, image, firmware = self.amount(1024) * MIB, self.stack.path(), OVMF.read_bytes()
        with image.open("wb") as file:
            while file.tell() < size:
                file.write(firmware[:size - file.tell()])
            os.fsync(file)
        manifest = self.fleet.supplier.manifest(image, "large", 1)

        def measured():
            start = time.monotonic()
            done = self.stack.vcm_json("encase", image, "--manifest", manifest)
            seconds = time.monotonic() - start
            encased = self.stack.dir / "repository" / done["sha256"]
            assert size < encased.stat().st_size == done["size"]
            encased.unlink()
            return {"rate": size / seconds}
        self.compare("encase", measured, lambda: self.raw("encase", "psa", size))
        image.unlink()


def table(results):
    lines = [f"{'':12}{'ratio':>7}{'a second':>13}{'baseline':>13}{'p50 ms':>9}{'p99 ms':>9}"]
    rest = dict(results)
    for name in ("pack", "sign", "sign_batch", "encase", "overload", "crowd", "campaigns"):
        if f"{name}_ratio" in rest:
            cells = [(rest.pop(f"{name}_{figure}", None), form) for figure, form in (
                ("ratio", "7.2f"), ("rate", "13.0f"), ("baseline", "13.0f"), ("p50_ms", "9.1f"),
                ("p99_ms", "9.1f"))]
            lines.append(f"{name:12}" + "".join(format(*cell) for cell in cells if cell[0]))
    return "\n".join([*lines, "", *(f"{name:44}{value:12.2f}" for name, value in rest.items())])


def main():
    parts = {"pack": Bench.pack, "sign": Bench.sign, "sign-batch": Bench.sign_batch,
             "encase": Bench.encase}
    parser = argparse.ArgumentParser("tests/bench/run", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"{', '.join(parts)} (the default is these four), overload, "
                             f"campaigns, {', '.join(SCALE)}")
    parser.add_argument("--json", action="store_true", help="print one object")
    parser.add_argument("--runs", type=int, default=3, help="for each median (default: 3)")
    parser.add_argument("--share", type=float, default=1, help="of the full amounts, for a trial")
    options = parser.parse_args()
    known = {**parts, "overload": overload, "campaigns": campaigns, **SCALE}
    if set(options.parts) - set(known):
        parser.error(f"the parts are {', '.join(known)}")

    # Not /tmp, which may be in memory and so make every commit free.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory:
        Path(directory, "scratch").mkdir()
        with closing(Stack(Path(directory, "stack"), Path(directory, "scratch"))) as stack:
            assert stack.sql("SHOW fsync") == stack.sql("SHOW synchronous_commit") == [("on",)]
            bench = Bench(stack, options.runs, options.share)
            for name in options.parts or parts:
                known[name](bench)
            for name, peak in bench.memory_mib("VmHWM").items():
                bench.results[f"{name}_peak_mib"] = peak
    print(json.dumps(bench.results) if options.json else table(bench.results))


if __name__ == "__main__":
    main()
