"""Runs programs under caps on memory and processor time, which stop a runaway and time nothing.

A sanitizer reserves terabytes of address space, so there its own watch on resident memory is used.
"""

import os
from pathlib import Path

import pytest

from support.stack import run

CACHE = (Path(os.environ["UNISUF_BUILD"]) / "CMakeCache.txt").read_text()
SANITIZED = any(line.startswith("UNISUF_SANITIZE:") and "address" in line
                for line in CACHE.splitlines())
MEMORY_MIB = 768 if SANITIZED else 512
PROCESSOR_S = 60

only_if_asked = pytest.mark.skipif(
    not os.environ.get("UNISUF_LARGE"), reason="takes minutes or gigabytes; set UNISUF_LARGE=1")


def memory_cap(mib=MEMORY_MIB):
    """For the environment. Freed memory that the sanitizer holds back would count too."""
    options = f"hard_rss_limit_mb={mib}:max_allocation_size_mb={mib}:quarantine_size_mb=16"
    return {"ASAN_OPTIONS": f"{os.environ['ASAN_OPTIONS']}:{options}"}


def capped(*args, env=None, mib=MEMORY_MIB, seconds=PROCESSOR_S, status=None, **options):
    limits = [f"--cpu={seconds}", "--core=0", *([] if SANITIZED else [f"--data={mib << 20}"])]
    return run("prlimit", *limits, *args, env={**(env or {}), **memory_cap(mib)}, status=status,
               **options)
