"""Runs the scenarios inside the guest. To add one, write a function and name it in SCENARIOS.

A scenario finds the package installed and the service stopped, and leaves it so.
"""
import sys
import time
from collections.abc import Callable

import machine
import scenarios_lte
import scenarios_sctp
import scenarios_systemd

SCENARIOS: dict[str, Callable[[], None]] = {
    "go-tests": scenarios_sctp.go_tests,
    "unit": scenarios_systemd.life_of_the_unit,
    "command-outlives-unit": scenarios_systemd.command_outlives_the_unit,
    "large-profiles": scenarios_sctp.large_profiles,
    "freediameter-dials": scenarios_sctp.freediameter_dials,
    "quintet-dials": scenarios_sctp.quintet_dials,
    "attach": scenarios_lte.phone_attaches,
    "resynchronise": scenarios_lte.phone_resynchronises,
}


def step(name: str, action: Callable[[], None]) -> None:
    print(f"RUN  {name}")
    started = time.monotonic()
    try:
        action()
    except machine.Failure as failure:
        print(machine.run("journalctl", "--quiet", "--lines=60", "--output=cat", "--unit=*.service"))
        sys.exit(f"FAIL {name}: {failure}")
    print(f"ok   {name} ({time.monotonic() - started:.0f} s)")


def main() -> None:
    chosen = (machine.STAGE / "chosen").read_text().split() or list(SCENARIOS)
    for name in chosen:
        if name not in SCENARIOS:
            sys.exit(f"There is no scenario {name}; choose among {', '.join(SCENARIOS)}.")
    step("networks", machine.make_networks)
    step("install", machine.install_quintet)
    for name in chosen:
        step(name, SCENARIOS[name])
    print("All scenarios passed.")


if __name__ == "__main__":
    main()
