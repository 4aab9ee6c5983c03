"""The commands that open LSL's ports to one other host. They are printed, and never run."""

import json
import shlex
import subprocess
from collections.abc import Sequence

USUAL_CHAIN = "inet filter input"


def input_chains() -> list[str]:
    """This machine's nftables chains that can drop what comes in. Only root may list them."""
    try:
        listed = subprocess.run(
            ["nft", "-j", "list", "chains"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10
        )
        chains = [entry["chain"] for entry in json.loads(listed.stdout)["nftables"] if "chain" in entry]
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return []
    return [
        shlex.join([chain["family"], chain["table"], chain["name"]])
        for chain in chains
        if (chain.get("hook"), chain.get("type")) == ("input", "filter") and chain["family"] in ("ip", "inet")
    ]


def rules(protocol: str, ports: Sequence[int], source: str, chains: Sequence[str]) -> list[str]:
    first, last = ports
    # Inserted, not added: a rule after the one that drops would never be reached.
    return [
        f"ufw:      sudo ufw prepend allow proto {protocol} from {source} to any port {first}:{last}",
        *(
            f"nftables: sudo nft insert rule {chain} ip saddr {source} {protocol} dport {first}-{last} accept"
            for chain in chains or [USUAL_CHAIN]
        ),
        f"Windows:  netsh advfirewall firewall add rule name=lslgraph dir=in action=allow "
        f"protocol={protocol.upper()} localport={first}-{last} remoteip={source}",
    ]
