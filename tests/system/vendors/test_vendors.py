"""The main job on each HSM that the shim acts out, with the settings that check-token finds."""

import pytest

from support.foreign import Nss, Shimmed, SoftHsm, give_it_every_job

pytestmark = pytest.mark.usefixtures("launchers")

# Each with the settings that docs/reference/tokens.md gives for it.
HSMS = {
    "cloudhsm": ({"row": "AWS CloudHSM", "initialised": True},
                 {"gcm_iv": "token", "key_wrap_mechanism": "0x80002109",
                  "padded_wrap_mechanism": "0x8000216f", "private_public_keys": True,
                  "lean_templates": True}),
    "luna": ({"row": "Thales Luna 7"},
             {"gcm_iv": "appended", "key_wrap_mechanism": "0x80000170",
              "padded_wrap_mechanism": "0x80000171", "unwrap_needs_length": True}),
    "protectserver": ({"row": "Thales ProtectServer"}, {}),
    "nshield": ({"row": "Entrust nShield",
                 "env": ["CKNFAST_OVERRIDE_SECURITY_ASSURANCES=unwrap_mech"]}, {}),
    "utimaco": ({"row": "Utimaco"}, {}),
    "yubihsm": ({"row": "YubiHSM 2", "initialised": True}, {}),
    "nethsm": ({"row": "Nitrokey NetHSM", "initialised": True}, {}),
}


@pytest.mark.parametrize("profile", HSMS)
def test_an_hsm_does_each_job_that_the_table_gives_it(profile, tmp_path):
    options, settings = HSMS[profile]
    kind = Shimmed(f"profile * {profile}", **options)
    give_it_every_job(kind, tmp_path)
    assert kind.settings == settings


@pytest.mark.parametrize("kind", [SoftHsm, Nss])
def test_a_software_token_does_each_job(kind, tmp_path):
    give_it_every_job(kind(), tmp_path)
