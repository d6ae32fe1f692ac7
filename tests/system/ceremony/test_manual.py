"""Follows docs/ceremonies.md line by line on a terminal, and plays the custodians."""

import re
import textwrap

from support.ceremonies import PLANS, Site, Terminal

MANUAL = PLANS.parents[1] / "docs/ceremonies.md"
PROMPTS = (
    r"(?P<enter>[Pp]ress Enter)|\n(?P<share>USF1[ 0-9a-f]+)\r|type it back.*\s+> "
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
    terminal, shares = Terminal("bash", "-euc", start + script), []
    while not (prompt := terminal.expect(PROMPTS))["status"]:
        assert not prompt["slip"], prompt.string
        if prompt["share"]:
            shares.append(prompt["share"])
        else:
            terminal.answer("", "" if prompt["enter"] else shares[-int(prompt["turn"] or 1)])
    assert terminal.finish("") == 0, prompt.string
    assert len(shares) == 10
    assert set(Site(tmp_path / "restored").keys("pss")) == set(
        "tls audit vcm-2 pda pia psa release".split()
    )
