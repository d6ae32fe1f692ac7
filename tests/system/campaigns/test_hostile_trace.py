"""`audit trace`, through a stand-in for the CMS that changes its answers."""

import json
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from audit.test_images import new_image
from audit.verifier import row_hash
from campaigns.test_records import approved, stack, trace  # noqa: F401
from support.campaigns import Campaign
from support.canned import answering
from support.outsiders import CA
from support.rounds import sha256
from support.stack import unique


@pytest.fixture(scope="module")
def case(stack, approved):  # noqa: F811
    """Bob and Carol have approved one image, and then another. Each has the rows of its run."""
    supplier, made = stack.add_supplier(), []
    for _ in range(2):
        image, part = new_image(stack), unique("part")
        stack.publish(supplier, part, 2, image)
        approved(Campaign(stack, {part: 2}, image=sha256(image.read_bytes())))
        (campaign,) = trace(stack, image)[0]["image"]["trail"]["campaigns"]
        made.append(SimpleNamespace(image=image, digest=sha256(image.read_bytes()),
                                    seqs=[row["seq"] for row in campaign["rows"]],
                                    chain=campaign["rows"][0]["chain"]))
    return SimpleNamespace(stack=stack, ca=CA.new(stack.path()), other=made[0], **vars(made[1]))


def traced(case, change, status=1):
    """`change` gets each query and the CMS's true answer, and may alter the answer."""
    def relay(path):
        answer = case.stack.call("cms", "auditor", path).ok()
        change(dict(parse_qsl(urlsplit(path).query)), answer)
        return json.dumps(answer).encode()

    with answering(case.ca, "cms", relay) as url:
        settings = case.stack.settings("vcm")
        settings["services"]["cms"] = url
        settings["trust"]["producer"]["anchors"] = [str(case.stack.root), str(case.ca.certificate)]
        return case.stack.vcm_json("audit", "trace", case.image, "--config",
                                   case.stack.write_settings(unique("vcm"), settings),
                                   status=status)


def refusal(case, change):
    return traced(case, change)["error"]["code"]


def pass_over(case, query):
    """The client first reads the run from further back, and then checks it from the row before."""
    if query.get("chain") != case.chain:
        return None
    first = int(query["from"])
    if first < case.other.seqs[0] - 1:
        return "read"
    return "check" if first == case.seqs[0] - 1 else None


def rows_of(answer):
    return {record["seq"]: record for record in answer["records"] if "step" in record}


def test_true_answers_pass(case):
    (campaign,) = traced(case, lambda *_: None, status=0)["image"]["trail"]["campaigns"]
    assert (campaign["approvers"], campaign["sealed"]) == (["bob", "carol"], True)


def test_the_true_rows_do_not_seal_forged_ones_that_came_before(case):
    def change(query, answer):
        if not (which := pass_over(case, query)):
            return
        rows = rows_of(answer)
        forged = [rows[case.seqs[0] - 1]]
        for seq in case.seqs:
            row = {**rows[seq], "detail": rows[seq]["detail"].replace("carol", "mallory")}
            forged.append({**row, "hash": row_hash(forged[-1]["hash"], row)})
        answer["records"] = forged + (answer["records"] if which == "check" else [])
    assert refusal(case, change) == "trail-tampered"


def test_a_run_that_was_cut_before_its_approvals_is_refused(case):
    for kept in (2, 3):
        def change(query, answer, kept=kept):
            if pass_over(case, query) == "read":
                answer["records"] = [rows_of(answer)[seq] for seq in case.seqs[:kept]]
        assert refusal(case, change) == "trail-tampered"


def test_another_campaign_s_run_does_not_pass_for_the_image_s(case):
    def change(query, answer):
        if pass_over(case, query) == "read":
            answer["records"] = [rows_of(answer)[seq] for seq in case.seqs + case.other.seqs]
    assert refusal(case, change) == "trail-tampered"


def test_true_rows_of_another_image_are_refused(case):
    def change(query, answer):
        if query.get("digest") == case.digest:
            answer.update(case.stack.call("cms", "auditor",
                                          f"/v1/audit/rows?digest={case.other.digest}").ok())
    assert refusal(case, change) == "trail-tampered"


def test_a_checkpoint_does_not_seal_a_row_s_members_that_were_added_to_it(case):
    records = case.stack.call(
        "cms", "auditor",
        f"/v1/audit/records?chain={case.chain}&from={case.seqs[0]}&to={2**31}").ok()["records"]
    checkpoint = next(record for record in records if "signature" in record)
    forged = {**checkpoint, "step": "sign", "outcome": "ok", "digest": case.digest, "key": "any"}

    def change(query, answer):
        if query.get("digest") == case.digest:
            answer["rows"] = [forged]
        if "records" in answer:
            answer["records"] = [forged if it == checkpoint else it for it in answer["records"]]
    assert refusal(case, change) == "trail-tampered"


def test_the_cms_s_own_rows_tell_of_no_signature_and_no_supplier(case):
    def change(query, answer):
        if query.get("digest") == case.digest:
            answer["rows"] += [{**answer["rows"][0], "service": "cms", "step": step}
                               for step in ("sign", "software-key")]
    result = traced(case, change, status=0)
    assert result["signatures"] == [] and len(result["image"]["trail"]["encasings"]) == 1
