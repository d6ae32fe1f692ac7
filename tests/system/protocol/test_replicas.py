"""Two replicas of every service, which share nothing but their token and the database."""


def test_both_sets_of_replicas_give_one_package(stack, replicas):
    ecus = [("gateway", "unpublished", 1)]
    order, second = stack.add_vehicle(ecus).order(ecus), stack.path()
    replicas.vcm("pack", order, "-o", second)
    assert stack.pack(order).read_bytes() == second.read_bytes()
