"""`disperse` beside a release, as whole processes on one saved plan, with the statistics compared.

    python -m venv /tmp/release
    /tmp/release/bin/pip install "git+file://$PWD@f219e50"
    python -m benchmarks.disperse_speed /tmp/release/bin/python

The release makes the plan, so both fly the same burns; one seed draws the same errors in both.
"""

import argparse
import os
import tempfile

from .common import data_folder
from .plan_speed import write_released_plan
from .screen_speed import timed_process


def figures(document: dict) -> dict[str, float]:
    """The statistics that both should give."""
    dv, arrival = document["dv"], document["arrival"]
    return {
        "mean Δv, m/s": dv["mean_m_s"],
        "99% budget, m/s": dv["budget_99_m_s"],
        "99% miss, m": arrival["miss_99_m"],
        "conjunctions": len(document["conjunctions"]),
        **{key: chance["estimate"] for key, chance in document["chances"].items() if chance},
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("python", type=os.path.abspath, help="a Python that has the release")
    parser.add_argument("--samples", type=int, default=500)
    options = parser.parse_args()
    catalog = data_folder() / "orbits/catalog/2026-08-22-active-plus-debris.3le"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # or the release would import this checkout
        write_released_plan(options.python, catalog)
        runs = []
        for who in ({}, {"python": options.python}):
            disperse = "rendezvous_cli", "disperse", "plan.json", "--json", "--samples"
            timed_process(*disperse, 10, **who)  # compiles
            runs.append(timed_process(*disperse, options.samples, **who))
    ours, release = runs
    print(f"{options.samples} trials\n  ours    {ours}\n  release {release}")
    ratios = release.wall_s / ours.wall_s, release.cpu_s / ours.cpu_s
    print("  {:.1f} times faster ({:.1f} times less CPU)".format(*ratios))
    for name, value in figures(ours.result).items():
        print(f"  {name:20} {value:10.4f} {figures(release.result)[name]:10.4f}")


if __name__ == "__main__":
    main()
