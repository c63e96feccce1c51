"""Plans without worker processes: a stand-in describes the agents, so that no torch is loaded."""

from benchmarks.experiments.spread import LEARNED
from benchmarks.harness.arguments import parse
from benchmarks.harness.plan import Plan


class Describer:
    def run(self, jobs):
        for position, job in enumerate(jobs):
            unfit = "costs" in job["conditions"] and job["agent"]["name"] in LEARNED
            yield (
                position,
                {
                    "unfit": "No costs." * unfit,
                    "status": "ok",
                    "fingerprint": "",
                    "learned": job["agent"]["name"] in LEARNED,
                },
            )


def plan(flags):
    return Plan(parse(flags.split())[0], Describer())
