"""Follows docs/reference/ceremonies.md line by line on a terminal, and plays the people."""

import re
import textwrap

from support.ceremonies import PLANS, Site, Terminal

MANUAL = PLANS.parents[1] / "docs/reference/ceremonies.md"
PROMPTS = (
    r"(?P<enter>[Pp]ress Enter)|\n(?P<share>USF1[ 0-9a-f]+)\r|type it back.*\s+> "
    r"|(?P<sent>(?:request|answer) for \S+): .*, with the fingerprint (?P<digits>.*)\r"
    r"|fingerprint of the (?P<wanted>\w+ for \S+),.*\s+.*\s+> "
    r"|(?P<slip>Not taken|That is not)"
    r"|Custodian (?P<turn>\d) of 3: alone.*\s+.*\s+> |script ended: (?P<status>\d+)\r"
)


def test_the_script_works_as_written(tmp_path):
    blocks = re.findall(r"^ *```sh\n(.*?)^ *```", MANUAL.read_text(), re.M | re.S)
    script = "".join(map(textwrap.dedent, blocks))
    production = {path.stem for path in PLANS.iterdir() if not path.stem.startswith("development")}
    assert set(re.findall(r"\$plans/([\w-]+)\.yaml", script)) == production
    script = script.replace("/usr/local/share/unisuf/policies/plans", str(PLANS))

    start = f"trap 'echo script ended: $?' EXIT; cd {tmp_path}\n"
    terminal, shares, fingerprints = Terminal("bash", "-euc", start + script), [], {}
    while not (prompt := terminal.expect(PROMPTS))["status"]:
        assert not prompt["slip"], prompt.string
        if prompt["share"]:
            shares.append(prompt["share"])
        elif prompt["sent"]:
            fingerprints[prompt["sent"]] = prompt["digits"]
        elif prompt["wanted"]:
            terminal.answer("", fingerprints[prompt["wanted"]])
        else:
            terminal.answer("", "" if prompt["enter"] else shares[-int(prompt["turn"] or 1)])
    assert terminal.finish("") == 0, prompt.string
    assert len(shares) == 15
    assert set(Site(tmp_path / "hosts/new-pss").keys("pss")) == set(
        "tls audit vcm-2 pda pia psa release unisuf.host".split()
    )
