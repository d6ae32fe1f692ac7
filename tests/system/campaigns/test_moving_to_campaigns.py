"""The steps by which the release engineer's guide moves a running site to campaigns."""

from support.campaigns import Fleet
from support.people import needing

OLD = {"brake": 1, "door": 1}
NEWEST = {"brake": 3, "door": 2}


def test_a_vehicle_gets_the_same_releases_after_each_step(own_stack):
    fleet = Fleet(own_stack)
    fleet.publish("brake", 2, 3)
    fleet.publish("door", 2)
    (vehicle,) = fleet.add(OLD)

    def pack():
        return fleet.pack(vehicle, OLD).offered
    assert pack() == NEWEST
    for ecu, version in NEWEST.items():
        fleet.campaign({ecu: version}).start()
    assert pack() == NEWEST
    in_time, too_late = fleet.offer(vehicle, OLD), fleet.offer(vehicle, OLD)

    with needing(own_stack, services=["cms"], releases="by-campaign"):
        fleet.publish("door", 3)
        assert pack() == NEWEST
        in_time.up_to("vuup")

        with needing(own_stack, services=["psa", "pss"], releases="by-campaign"):
            assert pack() == NEWEST
            refused = too_late.before("key-material").take("key-material")
            assert refused.refusal == (403, "not-admitted")
