"""A release build, installed to a prefix, with its source and its build tree gone."""

import os
import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from support.openapi import CHECKOUT
from support.outsiders import OVMF, U_BOOT
from support.stack import Stack, read_env, run

GIB, MIB = 1 << 30, 1 << 20


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    source, prefix = tmp_path_factory.mktemp("copy") / "source", tmp_path_factory.mktemp("prefix")
    shutil.copytree(CHECKOUT, source, ignore=shutil.ignore_patterns("build", ".git"))
    run("cmake", "--preset", "release", "-DUNISUF_WERROR=ON", cwd=source)
    run("cmake", "--build", "build/release", cwd=source, timeout=1800)
    run("cmake", "--install", "build/release", "--prefix", prefix, cwd=source)
    shutil.rmtree(source)
    return prefix


@pytest.fixture(scope="module")
def installed(prefix, tmp_path_factory):
    (package_config,) = prefix.rglob("unisuf-vcm.pc")
    env = {"PATH": f"{prefix}/bin:/usr/bin:/bin", "PKG_CONFIG_PATH": str(package_config.parent),
           "LD_LIBRARY_PATH": str(package_config.parents[1])}
    with closing(Stack(*(tmp_path_factory.mktemp(name) for name in ("a stack", "scratch")),
                       env)) as stack:
        assert Path(f"/proc/{stack.pid('pss')}/cmdline").read_text().startswith(str(prefix))
        stack.supplier = stack.add_supplier()
        yield stack


@pytest.mark.parametrize("through", ["pkg-config", "cmake"])
def test_the_man_page_s_program_packs_an_order(prefix, installed, through, tmp_path):
    page = (prefix / "share/man/man3/libunisuf-vcm.3").read_text()
    (tmp_path / "pack.c").write_text(page.split(".EX\n")[1].split(".EE")[0].replace("\\e", "\\"))
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.25)\nproject(pack C)\nfind_package(unisuf REQUIRED)\n"
        "add_executable(pack pack.c)\ntarget_link_libraries(pack unisuf::vcm)\n")
    build = {"pkg-config": "cc -std=c99 -Wall -Wextra -Wpedantic -Werror -o pack pack.c"
                           " $(pkg-config --cflags --libs unisuf-vcm)",
             "cmake": f"cmake -G Ninja -DCMAKE_PREFIX_PATH={prefix} . && ninja"}[through]
    run("sh", "-c", build, cwd=tmp_path, env=installed.env)

    installed.publish(installed.supplier, through, 2, U_BOOT)
    ecus = [("gateway", through, 1)]
    vehicle = installed.add_vehicle(ecus)
    order = vehicle.order(ecus)
    run(tmp_path / "pack", order, tmp_path / "package", env=installed.env)
    assert installed.open(tmp_path / "package", vehicle, order).images == {
        ("gateway", through): U_BOOT.read_bytes()}
    assert run(tmp_path / "pack", U_BOOT, tmp_path / "none", env=installed.env,
               status=1).stderr.startswith("malformed-signed-data: ")


def test_the_library_exports_what_its_header_and_its_man_page_have(prefix):
    (library,) = prefix.rglob("libunisuf-vcm.so")
    exported = set(re.findall(r" [A-Z] (\w+)@", run("nm", "-D", "--defined-only", library).stdout))
    declared = set(re.findall(r"\b(unisuf_\w+)\(", (prefix / "include/unisuf/vcm.h").read_text()))
    page = (prefix / "share/man/man3/libunisuf-vcm.3").read_text()
    assert exported == declared
    assert not [name for name in declared if f"{name}\\fR" not in page]
    assert "libpq" not in run("readelf", "-d", library).stdout


def test_each_program_is_hardened_and_has_a_man_page(prefix):
    for program in (prefix / "bin").iterdir():
        assert list((prefix / "share/man").rglob(f"{program.name}.[18]")), program
        if program.read_bytes().startswith(b"\x7fELF"):
            headers = run("readelf", "--wide", "-ld", "--dyn-syms", program).stdout
            assert "BIND_NOW" in headers and "PIE" in headers and "GNU_RELRO" in headers
            assert "__stack_chk_fail" in headers and not re.search("GNU_STACK.* RWE ", headers)


def test_a_gibibyte_is_encased_and_opened_in_flat_memory(installed, tmp_path):
    def peak_of(*command, env):
        run("/usr/bin/time", "-f", "%M", "-o", tmp_path / "peak", *command, env=env)
        return int((tmp_path / "peak").read_text()) * 1024

    vin, image, firmware = "WVGZZZ5NZEW000001", tmp_path / "image", OVMF.read_bytes()
    with image.open("wb") as file:
        while file.tell() < GIB:
            file.write(firmware[:GIB - file.tell()])
    manifest = installed.supplier.manifest(image, "maps", 2)
    peaks = {"encase": peak_of("unisuf-vcm", "encase", image, "--manifest", manifest,
                               env=installed.env)}

    run("unisuf-dev", "vehicle", installed.dir, vin, "head-unit:maps:1", env=installed.env)
    home = installed.dir / "vehicles" / vin
    car = {**installed.env, **read_env(home / "env")}
    installed.vcm("vehicle", "add", home / "certificates.pem")
    installed.vcm("fleet", "import", home / "fleet.csv")
    installed.vcm("ecu-key", "generate", vin)
    run("unisuf-vehicle", "order", "-o", tmp_path / "order", env=car)
    peaks["open"] = peak_of("unisuf-vehicle", "open", installed.pack(tmp_path / "order"), "-o",
                            tmp_path / "out", env=car)
    run("cmp", image, tmp_path / "out/head-unit/maps.bin")

    for file in (installed.dir / "run").glob("*.pid"):
        status = Path(f"/proc/{installed.pid(file.stem)}/status").read_text()
        peaks[file.stem] = int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) * 1024
    print({name: round(peak / MIB) for name, peak in peaks.items()})
    for large in (*tmp_path.rglob("*"), *installed.dir.rglob("*")):
        if large.is_file() and large.stat().st_size >= GIB:
            os.unlink(large)
    assert {"pss", "psa", "cms"} < set(peaks) and max(peaks.values()) < 100 * MIB, peaks
