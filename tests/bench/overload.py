"""What the PSS still gets done at ten times the load that it can serve, and in how much memory."""

from statistics import mean
from urllib.parse import urlsplit

UNLIMITED = 10**9


def overload(bench):
    """The baseline is the rate with 32 clients, which is the best that the PSS does.

    In `overload`, requests for 100 signatures arrive at ten times that rate. Requests for one
    cannot be made so fast on the service's own cores, so `crowd` has ten times the clients.
    """
    stack = bench.stack

    def flood(clients, batch, rate=UNLIMITED):
        return bench.tool("flood", urlsplit(stack.url("pss")).port, clients, batch, rate,
                          max(300, bench.amount(3000)), *stack.identity("signer"))

    def tenfold(best):
        figures = flood(max(64, bench.amount(380)), 100, max(1, round(10 * best / 100)))
        return {**figures, "load": (figures["rate"] + figures["refused_rate"]) / best}

    def crowd(_):
        return flood(max(64, bench.amount(320)), 1)

    def by_turns(batch, load):
        """A shared machine's speed drifts within seconds, so the two alternate in short turns."""
        best, loaded = [], []
        for _ in range(bench.amount(4)):
            best.append(flood(32, batch)["rate"])
            loaded.append(load(best[-1]))
        return mean(best), {name: mean(turn[name] for turn in loaded) for name in loaded[0]}

    stack.stop("pss")  # So that the peak is that of this part.
    stack.up()
    bench.repeat("overload", lambda: by_turns(100, tenfold))
    bench.repeat("crowd", lambda: by_turns(1, crowd))
    bench.results["overload_peak_mib"] = bench.memory_mib("VmHWM")["pss"]
