"""What 100 live campaigns cost in a fleet of 100,000 vehicles of 30 ECUs."""

import statistics
import time
from contextlib import contextmanager

from support.campaigns import Campaign, by_campaign
from support.outsiders import VGABIOS

ECUS, CAMPAIGNS, RUNNING = 30, 100, 2
DAY_S = 86400


def add_background(stack, count):
    """Vehicles that have fleet records and a past, but no certificate, since they order nothing."""
    vins, sheet = [f"BACK{n:013}" for n in range(count)], stack.path(".csv")
    with sheet.open("w") as file:
        file.write("vin,ecu,part\n")
        file.writelines(f"{vin},ecu-{n},part-{n}\n" for vin in vins for n in range(1, ECUS + 1))
    stack.vcm("fleet", "import", sheet)
    return vins


def start_campaigns(bench, members, testers):
    """Each part gets campaigns for three or four versions in turn. Every other campaign is for a
    group with the whole fleet in it. The last ten wait for their second stage to advance."""
    groups, started = {"fleet": members, "test": testers}, []
    listed = Campaign(bench.stack, {}, groups).document["groups"]
    for n in range(CAMPAIGNS):
        part, version = f"part-{n % ECUS + 1}", RUNNING + n // ECUS
        if version > RUNNING:
            bench.stack.publish(bench.fleet.supplier, part, version, VGABIOS)
        waits = n >= CAMPAIGNS - 10
        second = {"percent": 99, **({"advance": {"installed_percent": 100}} if waits else {})}
        campaign = Campaign(bench.stack, {part: version}, vehicles=("all", "fleet")[n % 2],
                            stages=[{"group": "test"}, second, {"percent": 100}],
                            halt={"failed_percent": 5, "at_least": 3, "silent_after_s": DAY_S})
        campaign.document["groups"] = listed
        campaign.start().advance().ok()
        if not waits:
            campaign.advance().ok()
        started.append(campaign)
    return started


def plant_progress(stack):
    """As if each background vehicle had been offered the latest campaign of each part, and one in a
    hundred had failed."""
    stack.sql("""
        INSERT INTO cms.campaign_vehicles (vin, campaign, state, reason, settled, was)
        SELECT vin, number, CASE WHEN fails THEN 'failed' ELSE 'installed' END,
               CASE WHEN fails THEN 'link-failed' END, clock_timestamp(),
               '[{"ecu": "ecu-1", "part": "part-1", "version": 2}]'
          FROM cms.fleet, generate_series(%s, %s) AS number,
               LATERAL (SELECT vin LIKE '%%99') AS f (fails)
         WHERE vin LIKE 'BACK%%' ORDER BY vin, number;
        INSERT INTO cms.campaigns_passed
        SELECT vin, ARRAY(SELECT generate_series(1, %s)), '{}' FROM cms.fleet
         WHERE vin LIKE 'BACK%%'""", CAMPAIGNS - ECUS + 1, CAMPAIGNS, ECUS)
    stack.sql("VACUUM ANALYZE")


@contextmanager
def without_campaigns(stack):
    """Takes them out of the database for a while, so that the CMS does not even review them."""
    stack.sql("CREATE TABLE public.kept AS TABLE cms.campaigns; DELETE FROM cms.campaigns;"
              "SELECT ledger.raise_trust()")
    yield
    stack.sql("INSERT INTO cms.campaigns TABLE public.kept; DROP TABLE public.kept;"
              "SELECT ledger.raise_trust()")


def campaigns(bench):
    """Each run packs first with no campaign and then with all, for vehicles that are new to it."""
    stack, each = bench.stack, bench.amount(400)
    vehicles = bench.fleet.add(2 * each * (bench.runs + 1), ECUS)
    background = add_background(stack, bench.amount(100_000) - len(vehicles))
    started = start_campaigns(bench, [*background, *(vin for vin, *_ in vehicles)], background[:10])
    plant_progress(stack)
    shows = []

    def pack(count):
        stack.sql("CHECKPOINT")
        return bench.pack_for([vehicles.pop() for _ in range(count)], version=RUNNING,
                              accepts={"sets": True})

    def one_run():
        with without_campaigns(stack):
            baseline = pack(each)["rate"]
        with by_campaign(stack):
            figures = pack(each)
            began = time.monotonic()
            assert stack.vcm_json("campaign", "show", started[-1].name)["state"] == "running"
            shows.append((time.monotonic() - began) * baseline)
        return baseline, figures
    one_run()  # It warms the caches up, and is not counted.
    bench.repeat("campaigns", one_run)
    bench.results["campaign_show_packages"] = statistics.median(shows[1:])
