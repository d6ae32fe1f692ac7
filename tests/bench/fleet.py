"""Many vehicles and their orders, made quickly: they share one key, but not a certificate."""

import json
import secrets
from pathlib import Path
from types import SimpleNamespace

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs7

from support.outsiders import VGABIOS, from_now

DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM


class Fleet:
    """ECU n of every vehicle runs version 1 of part n, whose version 2 is published."""

    def __init__(self, stack):
        self.stack, self.supplier = stack, stack.add_supplier()
        self.published = 0
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.issuer = x509.load_pem_x509_certificate(stack.vehicle_ca.certificate.read_bytes())
        self.issuer_key = serialization.load_pem_private_key(
            stack.vehicle_ca.key.read_bytes(), None)

    def certificate(self, vin):
        subject = x509.Name([x509.NameAttribute(x509.NameOID.SERIAL_NUMBER, vin)])
        return x509.CertificateBuilder(
            self.issuer.subject, subject, self.key.public_key(), x509.random_serial_number(),
            from_now(days=-1).replace(tzinfo=None), from_now(days=30).replace(tzinfo=None),
        ).sign(self.issuer_key, hashes.SHA256())

    def add(self, count, ecus, run=None):
        """Enrols vehicles through `run`, and gives (VIN, certificate as PEM, ECUs) for each."""
        run = run or self.stack.vcm
        for self.published in range(self.published + 1, ecus + 1):
            self.stack.publish(self.supplier, f"part-{self.published}", 2, VGABIOS)
        vins = [f"BENCH{secrets.token_hex(6).upper()}" for _ in range(count)]
        vehicles = [(vin, self.certificate(vin).public_bytes(PEM), ecus) for vin in vins]
        bundle, sheet = self.stack.path(".pem"), self.stack.path(".csv")
        bundle.write_bytes(b"".join(pem for _, pem, _ in vehicles))
        with sheet.open("w") as file:
            file.write("vin,ecu,part\n")
            file.writelines(f"{vin},ecu-{n},part-{n}\n" for vin in vins for n in range(1, ecus + 1))
        run("vehicle", "add", bundle)
        run("fleet", "import", sheet)
        run("ecu-key", "generate", *(vins if count <= 20000 else ["--all"]))
        return vehicles

    def order(self, vin, pem, ecus, version=1, **members):
        content = {"type": "unisuf.order.v1", "vin": vin, "nonce": secrets.token_hex(16),
                   "expires": from_now(hours=6).strftime("%Y-%m-%dT%H:%M:%SZ"),
                   "ecus": [{"name": f"ecu-{n}", "part": f"part-{n}", "version": version}
                            for n in range(1, ecus + 1)], **members}
        builder = pkcs7.PKCS7SignatureBuilder().set_data(json.dumps(content).encode())
        builder = builder.add_signer(x509.load_pem_x509_certificate(pem), self.key, hashes.SHA256())
        return builder.sign(DER, [pkcs7.PKCS7Options.Binary])

    def check(self, package, vehicle, order):
        """Opens a package with the independent reader."""
        key = self.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8,
                                     serialization.NoEncryption())
        owner = SimpleNamespace(certificate=vehicle[1], key=key)
        opened = self.stack.open(Path(package), owner, order)
        assert list(opened.images.values()) == [VGABIOS.read_bytes()] * vehicle[2]
