"""Whatever points into the manual leads somewhere, in the source tree and once installed."""

import os
import re
from pathlib import Path

import pytest

from support.links import (anchors_of, dead_links, dead_names, files_under, pages_under,
                           unreachable_pages)
from support.openapi import CHECKOUT
from support.stack import run

# Release 0.1.0's units, examples and alert rules name these pages at the top of the manual.
RELEASED_PAGES = ["configuration.md", "monitoring.md", "operations.md"]
RELEASED_ALERTS = """
    CertificateExpiring CertificateRunningOut CertificateUnusable CheckpointLate CrlExpiring
    CrlRunningOut DatabaseDown ForgedRecord InternalErrors LogStalled NotScraped OftenRefusing
    OftenUnavailable PoliciesDiffer QueueStalled ReloadFailed ReplicaDown ReplicaNotReady Restarting
    RoundsExpiring ServiceDown Slow SweepLate TokenDown WeakKey""".split()
# The options for configuring, the prefix for installing, and where the manual then is.
LAYOUTS = {
    "usual": ([], "/opt/a prefix", "opt/a prefix/share/doc/unisuf"),
    "manual apart": (["-DCMAKE_INSTALL_DOCDIR=/srv/www/manual"], "/usr", "srv/www/manual"),
}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """It is only ever configured, since the component `common` needs nothing compiled."""
    return tmp_path_factory.mktemp("build")


@pytest.fixture(scope="module", params=LAYOUTS)
def installed(request, build, tmp_path_factory):
    """The directory that stands for /, and the manual's directory in it."""
    options, prefix, manual = LAYOUTS[request.param]
    root = tmp_path_factory.mktemp("root")
    run("cmake", "-G", "Ninja", "-S", CHECKOUT, "-B", build, "-UCMAKE_INSTALL_DOCDIR", *options)
    run("cmake", "--install", build, "--component", "common", "--prefix", prefix,
        env={**os.environ, "DESTDIR": str(root)})
    return root, root / manual


def assert_none(faults):
    """Lists them all, which pytest's own report of a list does not."""
    assert not faults, "\n".join(map(str, faults))


def test_no_link_in_the_tree_is_dead():
    assert_none(dead_links(pages_under(CHECKOUT), CHECKOUT))


def test_each_page_in_the_tree_can_be_reached_from_the_readme():
    assert_none(unreachable_pages(pages_under(CHECKOUT), CHECKOUT / "README.md"))


def test_no_installed_link_is_dead(installed):
    root, manual = installed
    assert_none(dead_links(pages_under(manual), root))


def test_each_installed_page_can_be_reached_from_the_readme(installed):
    _, manual = installed
    assert unreachable_pages(pages_under(manual), manual / "README.md") == [
        manual / name for name in RELEASED_PAGES]


def test_installing_changes_nothing_in_a_page_but_its_links(installed):
    _, manual = installed
    docs = CHECKOUT / "docs"
    copies = {manual / page.relative_to(docs): page for page in pages_under(docs)}
    copies |= {manual / name: docs / "reference" / name for name in RELEASED_PAGES}
    copies[manual / "README.md"] = CHECKOUT / "README.md"
    assert sorted(copies) == pages_under(manual)
    for copy, page in copies.items():
        pieces = map(re.escape, re.split(r"\[([^][]*)\]\([^()\s]*\)", page.read_text()))
        # Each label is still in a link, or is followed by a remark on where to look.
        pattern = next(pieces) + "".join(rf"(?:\[{label}\]|{label} )\([^()]*\){after}"
                                         for label, after in zip(pieces, pieces))
        assert re.fullmatch(pattern, copy.read_text()), copy


def test_a_link_to_an_installed_file_stays_a_link(installed):
    _, manual = installed
    assert "/unisuf/schema/openapi.yaml)" in (manual / "reference/api.md").read_text()


def test_the_released_alert_rules_still_find_their_sections(installed):
    _, manual = installed
    assert {f"unisuf{name.lower()}" for name in RELEASED_ALERTS} <= anchors_of(
        manual / "monitoring.md")


def test_each_page_that_another_file_names_exists(installed):
    """Man pages, units, alert rules, examples, comments and the hints that programs print."""
    _, manual = installed
    files = [file for file in files_under(CHECKOUT)
             if file not in (Path(__file__), CHECKOUT / "tests/system/support/links.py")]
    assert_none(dead_names(files, CHECKOUT, manual))


class TestTheChecksCanFail:
    @pytest.fixture
    def tree(self, tmp_path):
        for name, text in {
            "README.md": "# Top\n[Keys](docs/keys.md#the-psas-key) and [more](docs/keys.md#use-1)",
            "docs/keys.md": "# The PSA's `key`\n## Use\n## Use\n```sh\n# Comment\n[a](b)\n```\n"
                            "`[c](d)` [back](../README.md) [out](https://example.com/x)",
            "docs/man/unisuf-pss.8": "",
        }.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        assert dead_links(pages_under(tmp_path), tmp_path) == []
        assert unreachable_pages(pages_under(tmp_path), tmp_path / "README.md") == []
        return tmp_path

    @pytest.mark.parametrize("form", ["[a\n`b`]({})", "![a]({})", "[a]: {}", '<a href="{}">'])
    @pytest.mark.parametrize("link", ["gone.md", "keys.md#gone", "keys.md#use-2", "keys.md#comment",
                                      "#gone", "man#top", "../..", "/etc"])
    def test_a_dead_link(self, tree, form, link):
        (tree / "docs/new.md").write_text(form.format(link))
        assert dead_links(pages_under(tree), tree) == [f"docs/new.md: {link}"]

    def test_pages_that_link_only_to_each_other(self, tree):
        (tree / "docs/a.md").write_text("[b](b.md) [top](../README.md)")
        (tree / "docs/b.md").write_text("[a](a.md)")
        assert unreachable_pages(pages_under(tree), tree / "README.md") == [
            tree / "docs/a.md", tree / "docs/b.md"]

    @pytest.mark.parametrize("name, text, good, bad", [
        ("a.c", "/* docs/{}.md has it. */", "keys", "gone"),
        ("a.c", '"reload; see {} in keys.md"', "Use", "Rotation"),
        ("a.1", r"See \fI{}.md\fR in the manual.", "keys", "guides/keys"),
        ("a.1", r".BR unisuf\-pss ({})", "8", "1"),
        ("a.service", "Documentation=file:/usr/share/doc/unisuf/{}.md", "keys", "docs/keys"),
        ("a.yml", "runbook_url: file:///usr/share/doc/unisuf/keys.md#{}", "use", "gone"),
    ])
    def test_a_dead_name(self, tree, name, text, good, bad):
        for word, count in ((good, 0), (bad, 1)):
            (tree / name).write_text(text.format(word))
            assert len(dead_names([tree / name], tree, tree / "docs")) == count
