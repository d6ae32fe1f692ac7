"""The services on tokens that the production plans set up, and the main job through them."""

import shutil
from pathlib import Path

from support.ceremonies import ONLINE, PLANS
from support.consumer import Car
from support.loop import Worker
from support.outsiders import SEABIOS
from support.stack import Stack, run, unique

# What `unisuf-dev up` does for a new stack, but for its own ceremony.
CONFIGURE = """
dir=$1 data=$2 services=(cms pss psa gateway)
quietly() { "$@"; }
source "$data/deploy/dev/postgres.sh"
source "$data/deploy/dev/configuration.sh"
mkdir -p "$dir"/{run,log,config,repository}
make_outsiders
write_configuration
"""
PACKING = {"encase", "pack", "work"}


class Deployment(Stack):
    """`home_of` gives the Site that has a token's description and certificates."""

    def __init__(self, directory, scratch, home_of):
        self.dir = Path(directory)
        for name in ONLINE:
            self.hand_over(home_of(name), name)
        run("bash", "-euc", CONFIGURE, "-", self.dir, PLANS.parents[1])
        pss, policy = self.settings("pss"), self.settings("policy")
        del pss["general_keys"], policy["general_keys"]
        policy["suites"].remove("rsa-oaep-sha256")  # The ECU's SoftHSM could not take its keys.
        self.write_settings("pss", pss)
        self.write_settings("policy", policy)
        packer = self.settings("vcm")
        roles = {role: {**packer["roles"].pop(role),
                        "certificate": f"../pki/operator/tls-{role}.pem"}
                 for role in ("operator", "auditor", "signer")}
        self.write_settings("vcm", packer)
        token = self.settings("../tokens/operator/token")["token"]
        token["pin_file"] = "../tokens/operator/pin"
        self.write_settings("operator", {**packer, "token": token, "roles": roles})
        try:
            super().__init__(directory, scratch)
        except BaseException:
            run("unisuf-dev", "down", self.dir)
            raise

    def hand_over(self, home, name):
        """Copies a token and its certificates."""
        for part in ("tokens", "pki"):
            shutil.rmtree(self.dir / part / name, ignore_errors=True)
            shutil.copytree(home / part / name, self.dir / part / name)
        for root in (home / "pki").glob("*.pem"):
            shutil.copy(root, self.dir / "pki")
        conf = self.dir / f"tokens/{name}/softhsm2.conf"
        if conf.exists():
            conf.write_text(conf.read_text().replace(str(home.directory), str(self.dir)))

    def vcm(self, *args, status=0):
        name = "vcm" if args[0] in PACKING else "operator"
        return run("unisuf-vcm", *args, status=status, env={
            **self.env, "UNISUF_CONFIG": str(self.dir / f"config/{name}.yaml"),
            "SOFTHSM2_CONF": str(self.dir / f"tokens/{name}/softhsm2.conf")})


def build_car(stack, part, refit=None):
    """An enrolled vehicle whose ECU "brake" runs version 6. `refit` may change it first."""
    car, keys = Car(stack.dir, [("brake", part, 6)]), stack.path()
    if refit:
        refit(car)
    stack.vcm("vehicle", "add", car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin, "--export-to", stack.pki / "station.pem", "-o", keys)
    run("unisuf-dev", "ecu", stack.dir, car.vin, "brake", keys)
    return car


def flashed(car):
    """The images in the flash of that ECU."""
    return {path.name: path.read_bytes() for path in car.home.glob("ecus/brake/flash/*/*.bin")}


def ship(stack, refit=None):
    """Real firmware goes from its supplier, through the gateway and a vehicle, into an ECU's flash.
    `refit` may change the new vehicle first."""
    part = unique("brake")
    stack.publish(stack.add_supplier(), part, 7, SEABIOS)
    car = build_car(stack, part, refit)
    with Worker(stack):
        car.run("update")
    assert flashed(car)["7.bin"] == SEABIOS.read_bytes()
