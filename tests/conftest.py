"""Puts the sanitizer build on PATH, and prints the closing line."""

import os
from pathlib import Path

BUILD = Path(os.environ.get("UNISUF_BUILD", Path(__file__).resolve().parents[1] / "build/sanitize"))

os.environ["UNISUF_BUILD"] = str(BUILD)
os.environ["PATH"] = f"{BUILD / 'bin'}:{os.environ['PATH']}"
# A sanitizer's report must not pass for one of our own exit statuses.
# GCC 12's leak check guesses the size of a loaded module's thread-local block, and crashes when the
# block happens to lie at certain addresses. Without the guess it still scans that block.
os.environ["ASAN_OPTIONS"] = ("exitcode=99:intercept_tls_get_addr=0:"
                              + os.environ.get("ASAN_OPTIONS", ""))
os.environ["UBSAN_OPTIONS"] = "exitcode=99:print_stacktrace=1"
SUPPRESSIONS = Path(__file__).resolve().with_name("threads.supp")
os.environ["TSAN_OPTIONS"] = (f"exitcode=99:suppressions='{SUPPRESSIONS}':"
                              + os.environ.get("TSAN_OPTIONS", ""))
for name in ("UNISUF_CONFIG", "SOFTHSM2_CONF"):
    os.environ.pop(name, None)


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (
            len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped")
        )
        print(f"{passed} passed, {failed + errors} failed, {skipped} skipped")
