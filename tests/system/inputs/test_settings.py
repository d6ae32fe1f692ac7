"""Configuration and PIN files saved on Windows."""

import pytest

from support.saving import WINDOWS_FORMS


@pytest.mark.parametrize("form", WINDOWS_FORMS)
def test_a_command_works_with_both_saved_so(stack, form, tmp_path):
    save, pin = WINDOWS_FORMS[form], tmp_path / "pin"
    pin.touch(0o600)
    pin.write_bytes(save((stack.dir / "tokens/vcm/pin").read_bytes().strip() + b"\n"))
    settings = stack.settings("vcm")
    settings["token"]["pin_file"] = str(pin)
    config = stack.write_settings(f"vcm-{form}", settings)
    text = "# Für Werk 2\n".encode() + config.read_bytes()
    config.write_bytes(save(text))
    assert stack.vcm_json("signer", "list", "--config", config) == stack.vcm_json("signer", "list")

    config.write_bytes(save(text + b"tokn: 1\n"))
    line = text.count(b"\n") + 1
    message = stack.vcm("signer", "list", "--config", config, status=2).stderr
    assert f"{config.name}:{line}: tokn: unknown key" in message
    config.unlink()
