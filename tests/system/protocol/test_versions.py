"""No downgrade, and no other image under a published version, whatever the VCM asks for."""

import pytest

from support.outsiders import SEABIOS


def keys_for(case, listed, running):
    return case.round(listed, running=running).before("key-material").take("key-material")


def test_the_highest_version_is_offered_whenever_it_was_published(fresh):
    fresh.publish(10)
    fresh.publish(9)
    assert [fresh.offered(running) for running in (1, 9, 10, 11)] == [[10], [10], [], []]


@pytest.mark.parametrize("running", [2, 3])
def test_the_psa_gives_no_key_for_the_running_version_or_a_lower_one(case, running):
    round_ = case.round(2, running=running, vehicle=case.add_vehicle())
    assert round_.before("key-material").take("key-material").refusal == (409, "downgrade")


def test_a_replaced_ecu_catches_up_but_never_to_less_than_the_vehicle_reported(fresh):
    fresh.publish(3)
    assert fresh.offered(running=3) == []
    assert fresh.offered(running=1) == [3]
    assert keys_for(fresh, 2, running=1).refusal == (409, "downgrade")
    keys_for(fresh, 3, running=1).ok()


def test_an_older_open_round_is_no_way_back(fresh):
    fresh.publish(3)
    older = fresh.round(2).before("key-material")
    fresh.round(running=3)
    assert older.take("key-material").refusal == (409, "downgrade")


def test_a_version_that_was_never_published_blocks_no_update_and_gets_no_key(fresh):
    assert fresh.offered(running=1000) == []
    assert fresh.offered(running=1) == [2]
    assert keys_for(fresh, 1000, running=1).refusal == (404, "unknown-release")


def test_a_published_version_never_changes_its_image(stack, fresh):
    late = fresh.preparation(3, image=SEABIOS)
    release = late.release()
    fresh.publish(3)
    before = stack.vcm_json("release", "show", fresh.part, 3)
    assert late.publish(release).refusal == (409, "version-taken")
    assert fresh.preparation(3, image=SEABIOS).make_key().refusal == (409, "version-taken")
    assert stack.vcm_json("release", "show", fresh.part, 3) == before


def test_a_file_is_published_only_under_its_manifest_s_version(fresh):
    preparation = fresh.preparation(3)
    release = preparation.release()
    release["file"]["version"] = 4
    assert preparation.publish(release).refusal == (409, "wrong-release")


def test_a_withdrawn_release_is_not_offered_and_causes_no_downgrade(stack, fresh):
    fresh.publish(3)
    updated = fresh.add_vehicle()
    fresh.round(running=3, vehicle=updated)
    stack.vcm("release", "withdraw", fresh.part, 3)
    assert fresh.offered() == [2]
    assert keys_for(fresh, 3, running=1).refusal == (403, "release-withdrawn")

    fresh.vehicle = updated
    assert fresh.offered(running=3) == fresh.offered(running=1) == []
    assert keys_for(fresh, 2, running=1).refusal == (409, "downgrade")
    fresh.publish(4)
    assert fresh.offered(running=3) == [4]


def test_a_withdrawal_is_for_good(stack, fresh):
    begun = fresh.preparation(2)
    release = begun.release()
    for _ in range(2):
        stack.vcm("release", "withdraw", fresh.part, 2)
    assert begun.publish(release).refusal == (409, "release-withdrawn")
    assert fresh.preparation(2).make_key().refusal == (409, "release-withdrawn")
    assert "not published" in stack.vcm("release", "withdraw", fresh.part, 9, status=1).stderr
