"""Running the checkers, which may not end of themselves."""

import subprocess

SECONDS = 900


def defines(names):
    """Preprocessor options: "flaw-no-sweep" is FLAW_NO_SWEEP in a model."""
    return [f"-D{name.upper().replace('-', '_')}" for name in names]


def call(directory, log, *command):
    """Gives the command's output, and keeps it in the directory under the name `log`."""
    with open(directory / log, "w") as file:
        status = subprocess.run(["timeout", str(SECONDS), *command], cwd=directory, stdout=file,
                                stderr=file).returncode
    output = (directory / log).read_text()
    assert status == 0, f"{command[0]} ended with {status} in {directory}:\n{output[-1000:]}"
    return output
