"""docs/reference/operations.md as a reader types it: from the top, into one shell."""

from support.units import DAEMONS


def test_the_page_works_in_order_through_the_upgrade(blank_machine):
    headings = list(blank_machine.manual)
    blank_machine.follow_in_one_shell(
        *headings[headings.index("Install"):headings.index("Upgrade") + 1])
    for name in DAEMONS:
        assert blank_machine.show(name, "ActiveState", "StatusText") == ["active", "ready"], name
