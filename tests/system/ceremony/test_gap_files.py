"""Requests and answers that are altered, swapped, replayed, misdirected or saved anew."""

import json
import shutil
import signal
from contextlib import closing
from dataclasses import replace

import pytest
from support.ceremonies import SET_UP, SHIM, SOFTHSM, ceremony
from support.gap import HOST, Gap, give
from support.saving import WINDOWS_FORMS

PLAN, VALUES = "rotate-mac-key", {"token": "psa", "new": "record-mac-2"}


def ask(gap, *flags, **options):
    return gap.ask(PLAN, "psa", *flags, **VALUES, **options)


def answer_to(gap, request, **options):
    result = gap.run(PLAN, [request], **VALUES, **options)
    return result if options.get("status") else result["psa"]


def rewritten(parcel, change):
    path = parcel.path.with_name("rewritten")
    path.write_bytes(change(parcel.path.read_bytes()))
    return replace(parcel, path=path)


def with_body(**changes):
    def change(data):
        document = json.loads(data)
        return json.dumps({**document, "body": {**document["body"], **changes}}).encode()
    return change


def labels(gap):
    return set(gap.host("psa").keys("psa"))


def state(gap):
    return labels(gap), {path: digest for path, digest in gap.host("psa").fingerprints().items()
                         if "/pki/" in str(path)}


@pytest.mark.parametrize("form", [*WINDOWS_FORMS.values(), lambda data: json.dumps(
    json.loads(data), sort_keys=True, indent="\t").encode()], ids=[*WINDOWS_FORMS, "reformatted"])
def test_both_may_be_saved_anew(gap, form):
    before = labels(gap)
    gap.take(rewritten(answer_to(gap, rewritten(ask(gap), form)), form))
    assert labels(gap) == before | {"record-mac-2"}


def test_a_damaged_or_misdirected_request_gets_nothing(gap):
    request, before = ask(gap), gap.offline.fingerprints()
    other = gap.ask(PLAN, "cms", token="cms", new="mac-2")
    for wrong, status, cause in [
        (rewritten(request, with_body(offer=other.body["offer"])), 1, "altered"),
        (replace(request, fingerprint=other.fingerprint), 1, "swapped"),
        (replace(request, fingerprint=request.fingerprint[:-1]), 2, "32 hex digits"),
        (other, 1, "it is from token cms"),
        (replace(other, token="psa"), 1, "it is from token cms"),
        (gap.ask("rotate-storage-key", "psa", new="storage-2"), 1, "asks for the plan"),
        (replace(request, path=gap.medium / "1/none"), 2, "No such file"),
        (replace(request, path=gap.plans), 2, "has no file NAME.request"),
    ]:
        assert cause in answer_to(gap, wrong, status=status)
    assert "not a whole request" in answer_to(gap, rewritten(request, lambda data: data[:-99]),
                                              status=2)
    assert "needs its fingerprint" in gap.run(PLAN, [], "--request", request.path, status=2,
                                              **VALUES)
    assert gap.offline.fingerprints() == before


def test_a_host_gets_nothing_under_other_values_than_it_asked_with(gap):
    values = {"token": "cms-2", "kind": "softhsm", "keys": "tls audit"}
    request = gap.ask("add-replica", "cms-2", of="cms", **values)
    assert 'asked with of="cms", and here it is "pss"' in gap.run(
        "add-replica", [request], status=1, of="pss", **values)
    gap.take(gap.run("add-replica", [request], of="cms", hosts="cms-2.example", **values)["cms-2"])
    request = gap.ask("add-replica", "cms-2", of="pss", **values)
    assert "has the keys of cms" in gap.run("add-replica", [request], status=1, of="pss", **values)
    assert "was completed before" in gap.run(
        "set-up", [gap.ask("set-up", "cms", on="late", kind="softhsm")], status=1, **SET_UP)


def test_a_request_that_was_never_used_leaves_the_next_one_alone(gap):
    gap.ask(PLAN, "psa", token="psa", new="abandoned", origin="token")
    gap.take(answer_to(gap, ask(gap, "--anew")))
    assert "record-mac-2" in labels(gap)


def test_a_medium_that_cannot_be_written_stops_the_ceremony_before_it_begins(gap):
    request, before = ask(gap), gap.offline.fingerprints()
    (gap.medium / str(gap.trips + 1)).write_text("a file is in the way")
    assert str(gap.medium) in answer_to(gap, request, status=2)
    assert gap.offline.fingerprints() == before


def test_a_retirement_that_was_never_taken_is_pointed_out(gap):
    gap.hold("rotate-signing-key", "pss", old="vcm", new="vcm-2")
    gap.run("retire-key", tokens="pss", key="vcm")
    values = {"of": "pss", "token": "pss"}
    done = gap.run("add-replica", [gap.ask("add-replica", "pss", **values)], status=None, **values)
    assert done.returncode == 0 and 'still has the retired key "vcm"' in done.stderr


def test_a_swapped_request_gets_no_keys(gap):
    """Somebody on the way asks, under the host's name, with a token of their own."""
    values = {"of": "psa", "token": "psa-2", "kind": "softhsm", "keys": "tls audit"}
    true, false = (gap.ask("add-replica", "psa-2", on=at, **values) for at in ("psa-2", "thief"))
    before = gap.offline.fingerprints()
    assert "swapped" in gap.run("add-replica", [replace(true, path=false.path)], status=1, **values)
    assert gap.offline.fingerprints() == before

    answer = gap.run("add-replica", [true], **values)["psa-2"]
    assert "for another token" in gap.take(answer, on="thief", status=1)
    assert not {"storage-1", "record-mac-1", "import-1"} & set(gap.host("thief").keys("psa-2"))
    assert not (gap.host("thief") / "pki").exists()


def test_a_known_token_is_not_replaced_by_a_rotation(gap):
    gap.ask("set-up", "psa", on="thief", kind="softhsm")
    assert "not from the token that this directory knows" in answer_to(
        gap, ask(gap, on="thief"), status=1)


def test_a_swapped_answer_installs_no_root(gap):
    """Another ceremony answers the true request."""
    values = {"of": "gateway", "token": "edge", "kind": "softhsm", "keys": "tls"}
    request = gap.ask("add-replica", "edge", **values)
    true = gap.run("add-replica", [request], **values)["edge"]
    with closing(Gap()) as other:
        other.set_up()
        false = other.run("add-replica", [request], **values)["edge"]
        assert "swapped" in gap.take(replace(true, path=false.path), status=1)
        assert not (gap.host("edge") / "pki").exists()
        gap.take(true)
        # Once a host has a root, not even the right fingerprint brings it another.
        root = (gap.host("edge") / "pki/producer-root.pem").read_bytes()
        assert "not from the ceremony whose root" in gap.take(false, status=1)
        assert (gap.host("edge") / "pki/producer-root.pem").read_bytes() == root


def test_a_damaged_or_misdirected_answer_changes_nothing(gap):
    request = ask(gap)
    answer, before = answer_to(gap, request), state(gap)
    for change, status, cause in [(with_body(retire=["tls"]), 1, "altered"),
                                  (lambda data: data[:len(data) // 2], 2, "not a whole answer"),
                                  (lambda data: b"", 2, "not a whole answer")]:
        assert cause in gap.take(rewritten(answer, change), status=status)
    assert "it is the request, not the answer" in gap.take(request, status=2)
    assert "this directory has no such token" in gap.take(answer, on="cms", status=1)
    assert state(gap) == before
    gap.take(answer)


def test_a_request_is_answered_once_and_an_answer_works_once(gap):
    request = ask(gap)
    assert ask(gap).fingerprint == request.fingerprint
    answer = answer_to(gap, request)
    assert "answered before" in answer_to(gap, request, status=1)
    gap.take(answer)
    assert not [label for label in labels(gap) if label.startswith("unisuf.once")]
    assert "works once" in gap.take(answer, status=1)
    # It is the token that remembers, and not only the directory.
    shutil.rmtree(gap.host("psa") / "received")
    assert "no longer open" in gap.take(answer, status=1)


def test_a_withdrawn_requests_answer_fails_and_the_key_comes_by_another(gap):
    answer = answer_to(gap, ask(gap))
    values = {"of": "psa", "token": "psa"}
    request = gap.ask("add-replica", "psa", "--anew", **values)
    assert "withdrawn" in gap.take(answer, status=1)
    gap.take(gap.run("add-replica", [request], **values)["psa"])
    assert "record-mac-2" in labels(gap)


def test_an_earlier_answer_brings_back_no_earlier_certificate(gap):
    earlier, later = (gap.run("renew", tokens="cms")["cms"] for _ in range(2))
    gap.take(later)
    gap.take(earlier)
    assert (gap.host("cms") / "pki/cms/tls.pem").read_bytes() == (
        gap.offline / "pki/cms/tls.pem").read_bytes()


class Faulty:
    """Puts the shim in front of the tokens of these Sites."""

    def __init__(self, gap, *sites):
        self.rules = gap.directory / "rules"
        shim = shutil.copy(SHIM, gap.directory)
        for site in sites:
            for path in site.directory.glob("tokens/*/token.yaml"):
                path.write_text(path.read_text().replace(SOFTHSM, str(shim)))

    def __call__(self, rule):
        self.rules.write_text(rule)
        return {"UNISUF_SHIM_RULES": str(self.rules)}


def kill_throughout(faulty, function, command, stride):
    """Kills the command at ever later calls of the function, until it gets through."""
    for kills, count in enumerate(range(1, 999, stride)):
        done = command(status=None, env=faulty(f"kill {function} {count}"))
        if done.returncode != -signal.SIGKILL:
            assert done.returncode == 0 and kills > 0, done.stderr
            return json.loads(done.stdout)


@pytest.mark.parametrize("function, stride", [("C_DestroyObject", 3), ("C_Sign", 2)])
def test_each_of_the_three_commands_finishes_after_it_was_killed(gap, function, stride):
    host, values = gap.host("psa"), {"of": "psa", "token": "psa", "keys": "tls audit"}
    keys, mac = labels(gap), host.cmac("psa", "record-mac-1")
    shutil.rmtree(host / "tokens/psa/objects")
    (host / "tokens/psa/objects").mkdir()
    give(host.directory, HOST)
    faulty = Faulty(gap, host, gap.offline)

    kill_throughout(
        faulty, function, lambda **options: gap.ask("add-replica", "psa", **values, **options),
        stride * 5)
    request = gap.ask("add-replica", "psa", **values)
    [fact] = kill_throughout(
        faulty, function, lambda **options: gap.run("add-replica", [request], **values, **options),
        stride)["answers"]
    answer = replace(request, path=gap.medium / f"{gap.trips}/psa.answer",
                     fingerprint=fact["fingerprint"])
    kill_throughout(faulty, function, lambda **options: gap.take(answer, **options), stride)

    assert labels(gap) == keys and host.cmac("psa", "record-mac-1") == mac
    assert (host / "pki/psa/tls.pem").read_bytes() == (gap.offline / "pki/psa/tls.pem").read_bytes()
    ceremony("verify", host.latest("transcripts/*.jsonl"), "--token", "psa")


def test_a_token_that_would_leave_keys_readable_is_sent_none(gap):
    faulty, before = Faulty(gap, gap.host("psa")), labels(gap)
    assert "not sensitive" in ask(gap, status=1, env=faulty("readable-unwrap *"))
    assert labels(gap) == before


def test_a_real_key_that_arrives_readable_is_destroyed_and_reported(gap):
    faulty, before = Faulty(gap, gap.host("psa")), labels(gap)
    message = gap.take(answer_to(gap, ask(gap)), status=1, env=faulty("readable-unwrap * 1"))
    assert "exposed" in message and "record-mac-2" in message
    assert labels(gap) == before
