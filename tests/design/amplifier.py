"""What an engineer writes: a netlist, a call of ngspice, and the measurements."""

import re
import subprocess
from pathlib import Path

NETLIST = """A common-emitter amplifier
.model 2N2222 npn(is=14f bf=200 vaf=74 rb=10 cjc=7.3p cje=22p tf=410p)
.model BC547 npn(is=7f bf=380 vaf=63 rb=100 cjc=5.2p cje=11p tf=410p)
.model 2N3904 npn(is=6.7f bf=160 vaf=74 rb=10 cjc=3.6p cje=4.5p tf=300p)
vcc vcc 0 12
vin in 0 dc 0 ac 1
rs in source 600
cin source base 10u
r1 vcc base {r1}
r2 base 0 {r2}
rc vcc out {rc}
re emitter 0 {re}
ce emitter 0 100u
cl out 0 10p
q1 out base emitter {transistor}
.control
op
let power = -12e3 * i(vcc)
print power
ac dec 20 10k 1g
meas ac gain find vdb(out) at=10k
let edge = gain - 3
meas ac bandwidth when vdb(out)=$&edge fall=1
quit
.endc
.end
"""


def simulate(**parts):
    Path("amplifier.cir").write_text(NETLIST.format(**parts))
    run = subprocess.run(["ngspice", "-b", "amplifier.cir"], capture_output=True, check=True)
    found = dict(re.findall(r"^(\w+) *= *(\S+)", run.stdout.decode(), re.MULTILINE))
    return {name: float(found.get(name, "nan")) for name in ("power", "gain", "bandwidth")}
