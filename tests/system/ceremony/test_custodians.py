"""Shares: their mistakes, their renewal, and the prompts on a real terminal."""

import hashlib
import itertools
import os
import signal

import pytest
from support.ceremonies import SET_UP, Site, Terminal


def private_file(path, text):
    path.write_text(text)
    path.chmod(0o600)
    return path


def with_checksum(share, position):
    """Another share of the same set and number, with a checksum that fits."""
    body = bytearray.fromhex(share[4:])[:-4]
    body[position] ^= 1
    return "USF1" + (body + hashlib.sha256(b"USF1" + body).digest()[:4]).hex()


def slip(share):
    return share[:30] + ("1" if share[30] == "2" else "2") + share[31:]


@pytest.mark.parametrize(
    "third, status, message",
    [
        (lambda shares: slip(shares[2]), 1, "a character is mistyped"),
        (lambda shares: shares[2][:-3], 2, "it has 82 characters"),
        (lambda shares: shares[2][:31] + "x" + shares[2][32:], 2, "group 6"),
        (lambda shares: "USF2" + shares[2][4:], 2, "does not begin with USF1"),
        (lambda shares: with_checksum(shares[2], 0), 1, "from another set"),
        (lambda shares: with_checksum(shares[2], 20), 1, "one was altered"),
        (lambda shares: shares[0], 1, "share 1 was already given"),
        (lambda shares: None, 1, "needs 3, and 2 were given"),
    ],
)
def test_each_mistake_has_its_message_and_no_token_is_touched(
    original, tmp_path, third, status, message
):
    texts = [path.read_text() for path in original.shares()]
    shares = original.shares()[:2]
    if text := third(texts):
        shares.append(private_file(tmp_path / "third.txt", text))
    before = original.fingerprints()
    stderr = original.run("backup", shares=shares, status=status).stderr
    assert message in stderr
    assert not any(text[20:60] in stderr for text in texts)
    assert original.fingerprints() == before


def test_any_three_shares_will_do_however_they_are_copied(site, tmp_path):
    for shares in list(itertools.combinations(site.shares(), 3))[::3]:
        site.run("backup", shares=shares)
    first, *others = site.shares()[:3]
    copied = first.read_text()[4:].upper().replace("0", "O").replace("1", "l").replace(" ", "-")
    copy = private_file(tmp_path / "copy.txt", " usf1" + copied.strip() + "\r\n")
    site.run("backup", shares=[copy, *others])


def test_no_share_is_left_in_the_directory(original):
    values = [bytes.fromhex(path.read_text()[4:])[6:38] for path in original.shares()]
    assert len(values) == 5
    for path in original.fingerprints():
        data = path.read_bytes().replace(b" ", b"")
        assert not any(value in data or value.hex().encode() in data for value in values)


def test_new_shares_end_the_use_of_the_old(site, tmp_path):
    old_shares, old_backup = site.shares(), site.latest("backups/*")
    site.run("new-shares", "--dry-run", threshold=2, custodians=3)
    site.run("new-shares", threshold=2, custodians=3)
    assert len(site.shares()) == 3
    assert "from another set" in site.run("backup", shares=old_shares, status=1).stderr
    site.run("rotate-storage-key", shares=site.shares()[:2], new="storage-2")
    assert not list(site.directory.glob(f"vault/*/*/{old_shares[0].name[:8]}.json"))
    assert "empty directory" in site.run("restore", status=1, backup=old_backup).stderr
    values = {"backup": site.latest("backups/*"), "kind": "softhsm", "shares": site.shares()[1:]}
    Site(tmp_path / "restored").run("restore", tokens="psa", **values)

    site.latest("custody/*").unlink()
    assert "refused the PIN" in site.run("issue-crl", shares=old_shares, status=1).stderr


def test_without_a_terminal_it_says_what_to_give(original):
    assert "--share FILE" in original.run("backup", shares=[], status=2).stderr


def at_the_terminal(site, plan, **values):
    arguments = site.arguments(plan, shares=[], **values)
    at = arguments.index("--shares-to")
    return Terminal("unisuf-ceremony", *arguments[:at], *arguments[at + 2:])


def test_custodians_copy_their_shares_from_the_screen_and_type_them_back(tmp_path):
    site, shares, cleared = Site(tmp_path / "site"), [], r"\x1b\[3J"
    terminal = at_the_terminal(site, "set-up", threshold=2, custodians=2, **SET_UP)
    for number in (1, 2):
        terminal.answer(f"Custodian {number} of 2.*Enter")
        shares.append(terminal.expect(r"(USF1[ 0-9a-f]+)\r")[1])
        for text in (slip(shares[-1]), shares[-1]):
            terminal.answer("Press Enter when you have")
            terminal.expect(cleared)
            terminal.answer("type it back", text)
            terminal.expect(cleared)
        terminal.expect(f"Share {number} is copied correctly")
    assert terminal.finish("set-up is complete") == 0

    terminal = at_the_terminal(site, "backup")
    terminal.answer("Custodian 1 of 2", shares[1])
    terminal.answer(cleared + "Share 2 is taken", shares[1])
    terminal.answer("share 2 was already given", slip(shares[0]))
    terminal.answer("a character is mistyped", shares[0])
    assert terminal.finish("backup is complete") == 0

    terminal = at_the_terminal(site, "backup")
    terminal.answer("Custodian 1 of 2", shares[0])
    terminal.answer("Custodian 2 of 2")
    assert terminal.finish("too few shares") == 1


def test_ctrl_c_leaves_no_share_on_the_screen(original):
    terminal = at_the_terminal(original, "backup")
    terminal.expect("stops the ceremony")
    os.write(terminal.fd, b"USF1 0123\x03")
    assert terminal.finish(r"\x1b\[3J") == -signal.SIGINT
