"""What a tool can say of a property."""

HOLDS = "holds"
ATTACK = "attack"  # The tool has a trace that breaks it.
UNDECIDED = "undecided"


def expect(holds="", fails=""):
    """From two strings of properties' names."""
    return {**dict.fromkeys(holds.split(), HOLDS), **dict.fromkeys(fails.split(), ATTACK)}
