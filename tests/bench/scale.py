"""How costs grow: with a vehicle's ECUs, with the fleet and its ledger, and with time."""

import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from support.loop import Link
from support.stack import run

ROWS = "SELECT count(*) FROM ledger.events"


def median_rate(bench, vehicles, count):
    rates = []
    for _ in range(bench.runs):
        bench.stack.sql("CHECKPOINT")
        rates.append(bench.pack_for(random.sample(vehicles, count))["rate"])
    return statistics.median(rates)


def ecus(bench):
    """The time for a package, for each of its ECUs."""
    for count, packages in ((3, 600), (30, 300), (300, 48)):
        vehicles = bench.fleet.add(bench.amount(packages), count)
        rate = median_rate(bench, vehicles, len(vehicles))
        bench.results[f"ecus_{count}_ms_per_ecu"] = 1000 / rate / count


def fleet(bench):
    """The rate of packages, and the cost of bulk commands, at two sizes ten times apart.

    The vehicles have three ECUs, so that the database's share of a package's cost is large. The
    ledger has the rows that enrolling them writes, and general signatures up to ten a vehicle.
    """
    stack, vehicles, rates = bench.stack, [], []
    for size, total in (("small", bench.amount(10_000)), ("large", bench.amount(100_000))):
        def timed(*command, units=total - len(vehicles), output="/dev/null"):
            peak, start = stack.path(), time.monotonic()
            run("sh", "-c", '"$@" >"$0"', output, "/usr/bin/time", "-f", "%M", "-o", peak,
                "unisuf-vcm", *command, env=stack.env, timeout=7200)
            name = f"{size}_{command[0]}_{command[1]}".replace("-", "_")
            bench.results[f"{name}_us_each"] = (time.monotonic() - start) / units * 1e6
            bench.results[f"{name}_peak_mib"] = int(peak.read_text()) / 1024

        vehicles += bench.fleet.add(total - len(vehicles), 3, timed)
        while (rows := stack.sql(ROWS)[0][0]) < 10 * total:
            bench.sign_many(10 * total - rows)
        bench.results[f"{size}_vehicles"], bench.results[f"{size}_ledger_rows"] = total, rows
        timed("audit", "verify", units=rows)
        timed("audit", "export", units=rows)
        stack.sql("VACUUM ANALYZE")
        rates.append(median_rate(bench, vehicles, bench.amount(1000)))
        bench.results[f"{size}_pack_rate"] = rates[-1]
    bench.results["large_to_small_pack_ratio"] = rates[1] / rates[0]


def soak(bench):
    """Each service's resident memory over 20,000 packages of 30 ECUs."""
    vehicles = bench.fleet.add(bench.amount(2000), 30)
    for step in range(1, 11):
        bench.pack_for(vehicles)
        if step in (2, 6, 10):
            for name, peak in bench.memory_mib("VmHWM").items():
                bench.results[f"{name}_peak_mib_after_{step * len(vehicles)}"] = peak


def loop(bench):
    """The gateway's peak memory with all of its connections in use, and that of a worker."""
    stack, each = bench.stack, 16
    ecus = [(f"ecu-{n}", f"part-{n}", 1) for n in range(1, 31)]
    bench.fleet.add(1, len(ecus))  # For its releases.
    with ExitStack() as opened, ThreadPoolExecutor(64) as pool:
        vehicles = [stack.add_vehicle(ecus) for _ in range(bench.amount(384 // each))]
        orders = [(vehicle, vehicle.order(ecus)) for vehicle in vehicles for _ in range(each)]
        calls = [(opened.enter_context(Link(stack, vehicle)), order) for vehicle, order in orders]
        assert set(pool.map(lambda call: call[0].submit(call[1]).status, calls)) == {202}
        peak = stack.path()
        run("/usr/bin/time", "-f", "%M", "-o", peak, "unisuf-vcm", "work", "--once", env=stack.env)
        assert set(pool.map(lambda call: call[0].package(call[1]).status, calls)) == {200}
    bench.results["worker_peak_mib"] = int(peak.read_text()) / 1024
    bench.results["gateway_peak_mib"] = bench.memory_mib("VmHWM", ["gateway"])["gateway"]


PARTS = {"ecus": ecus, "fleet": fleet, "soak": soak, "loop": loop}
