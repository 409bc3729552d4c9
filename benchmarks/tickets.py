"""Time ``jaxcrab cpue`` on a million simulated fish tickets."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import print_hardware, run_jaxcrab

from jaxcrab.prepare.cpue_settings import read_cpue_settings

_TICKETS, _VESSELS = 1_000_000, 300


def write_tickets(path: Path) -> None:
    generator = np.random.default_rng(1)
    year, day, vessel, pots = (
        generator.integers(*span, _TICKETS)
        for span in ((1977, 2025), (0, 70), (0, _VESSELS), (15, 41))
    )
    log_cpue = 2.5 + 0.5 * np.sin(year / 3) + vessel / _VESSELS - 0.008 * day
    crab = np.ceil(pots * np.exp(generator.normal(log_cpue, 0.35))).astype(int)
    tickets = {
        "ticket": np.arange(_TICKETS),
        "landing_date": (year - 1970).astype("datetime64[Y]")
        + (175 + day).astype("timedelta64[D]"),
        "vessel": vessel,
        "permit": generator.choice(["K09Z", "K09ZE"], _TICKETS),
        "stat_area": generator.choice(list(read_cpue_settings(None)[0].area_of), _TICKETS),
    }
    pd.DataFrame(tickets).assign(pots=pots, crab=crab, pounds=3 * crab).to_csv(path, index=False)


def main() -> None:
    print_hardware()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write_tickets(scratch / "tickets.csv")
        ran = run_jaxcrab(["cpue", scratch / "tickets.csv", "--out", scratch / "run"], scratch)
    used = ran.summary["records"][-1]["remaining"]
    print(f"{_TICKETS:,} tickets, {used:,} used: {ran.seconds:.1f} s and {ran.megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
