"""What the PSS still gets done at ten times the load that it can serve, and in how much memory."""

from urllib.parse import urlsplit

UNLIMITED = 10**9


def overload(bench):
    """The baseline is the rate with 32 clients, which is the best that the PSS does.

    In `overload`, requests for 100 signatures arrive at ten times that rate. Requests for one
    cannot be made so fast on the service's own cores, so `crowd` has ten times the clients.
    """
    stack, best = bench.stack, []

    def flood(clients, batch, rate=UNLIMITED):
        return bench.tool("flood", urlsplit(stack.url("pss")).port, clients, batch, rate,
                          max(500, bench.amount(8000)), *stack.identity("signer"))

    def baseline(batch):
        best.append(flood(32, batch)["rate"])
        return best[-1]

    def tenfold():
        figures = flood(max(64, bench.amount(380)), 100, max(1, round(10 * best[-1] / 100)))
        return {**figures, "load": (figures["rate"] + figures["refused_rate"]) / best[-1]}

    stack.stop("pss")  # So that the peak is that of this part.
    stack.up()
    bench.compare("overload", tenfold, lambda: baseline(100))
    bench.compare("crowd", lambda: flood(max(64, bench.amount(320)), 1), lambda: baseline(1))
    bench.results["overload_peak_mib"] = bench.memory_mib("VmHWM")["pss"]
