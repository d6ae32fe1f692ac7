"""What the Producer makes of a vehicle's word that it waits, or has refused its package."""

from support.limits import LIMITS
from support.loop import Link
from support.outsiders import sign_document
from support.rounds import Round
from support.stack import b64, unique


def status(vehicle, order, sequence, state="waiting", reason="not-parked", signer=None):
    return sign_document((signer or vehicle).signing, {
        "type": "unisuf.status.v1", "vin": vehicle.vin, "nonce": order.content["nonce"],
        "sequence": sequence, "state": state, "check": "download", "reason": reason})


def test_the_history_ends_with_the_vehicle_s_last_word_whoever_carries_its_reports(stack):
    supplier, part = stack.add_supplier(), unique("fw")
    for version in (2, 3):
        stack.publish(supplier, part, version)
    ecus = [("brake", part, 1)]
    vehicle, stranger = stack.add_vehicle(ecus), stack.add_vehicle(ecus)
    order = vehicle.order(ecus)

    def add(document):
        return stack.call("cms", "vcm", "/v1/vehicle-reports",
                          {"report": b64(document.read_bytes())})

    def history():
        return stack.sql("SELECT event, version, reason FROM cms.history"
                         " WHERE vin = %s AND event <> 'running' ORDER BY id", vehicle.vin)

    Round(stack, order)
    assert add(status(vehicle, order, 1)).refusal == (409, "out-of-order")
    stack.pack(order)
    assert add(status(vehicle, order, 1, signer=stranger)).status == 403
    assert add(status(stranger, order, 1)).refusal == (404, "unknown-round")

    refusal = status(vehicle, order, 2, "refused", "wrong-digest")
    assert "refused (wrong-digest)" in stack.vcm("report", "add", refusal).stdout
    for late in (refusal, status(vehicle, order, 1)):
        add(late).ok()
    assert add(status(vehicle, order, 2)).refusal == (409, "report-taken")
    add(status(vehicle, order, 3)).ok()
    said = [("refused", 3, "wrong-digest"), ("waiting", 3, "not-parked")]
    assert history() == said

    # A version that the vehicle only waited for is not its floor.
    stack.vcm("release", "withdraw", part, 3)
    assert Round(stack, vehicle.order(ecus)).take("offer").ok()["items"][0]["version"] == 2

    add(vehicle.report(order, [("brake", part, 3, "installed")])).ok()
    most = LIMITS["Status reports of a round"]
    add(status(vehicle, order, most)).ok()
    assert add(status(vehicle, order, most + 1)).refusal == (400, "malformed-member")
    assert history() == [*said, ("installed", 3, None)]


def test_the_gateway_queues_each_status_report_and_the_final_one(stack):
    ecus = [("brake", unique("fw"), 1)]
    vehicle = stack.add_vehicle(ecus)
    order = vehicle.order(ecus)
    first = status(vehicle, order, 1)
    with Link(stack, vehicle) as link:
        for report in (first, first, status(vehicle, order, 2), vehicle.report(order, [])):
            assert link.submit(report, "reports").status == 202
        other = status(vehicle, order, 1, reason="other")
        assert link.submit(other, "reports").refusal == (409, "nonce-taken")
    assert sorted(stack.sql("DELETE FROM gateway.queue WHERE vin = %s RETURNING sequence",
                            vehicle.vin)) == [(0,), (1,), (2,)]
