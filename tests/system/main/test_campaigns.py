"""One campaign, through the routes. `tests/run campaigns` has the rest."""

from support.campaigns import Fleet, by_campaign


def test_a_campaign_reaches_only_its_open_stages_and_halts_on_failures(stack):
    fleet = Fleet(stack)
    fleet.publish("brake", 2)
    fleet.publish("door", 2)
    tester, first, second = fleet.add(["brake", "door"], 3)
    old, new = {"brake": 1, "door": 1}, {"brake": 2, "door": 2}
    with by_campaign(stack):
        assert fleet.offer(tester, old).offered == {}
        campaign = fleet.campaign(new, {"test": [tester]}, halt={"failed_percent": 50},
                                  stages=[{"group": "test"}, {"percent": 100}]).start()
        early = fleet.offer(first, old)
        early.items = fleet.items(new)
        assert early.offered == {}
        assert early.before("key-material").take("key-material").refusal == (409, "not-the-offer")
        fleet.report(tester, fleet.pack(tester, old))
        campaign.advance().ok()
        under_way = fleet.offer(second, old)
        assert under_way.offered == new
        fleet.report(first, fleet.pack(first, old), failing=["door"])
        assert campaign.show()["state"] == "halted"
        assert under_way.take("software-list").refusal == (403, "campaign-stopped")
        assert fleet.pack(tester, new).offered == fleet.offer(second, old).offered == {}
        assert campaign.states() == {tester.vin: "confirmed", first.vin: "failed:bad-image",
                                     second.vin: "waiting"}
        campaign.post("cancellation").ok()
