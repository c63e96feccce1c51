"""The command line of run_all.py."""

from __future__ import annotations

import argparse
import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NoReturn

from agents.cli.options import parse_value
from benchmarks import models
from benchmarks.cells import ModelSpec, Spec
from benchmarks.presets import EXPERIMENTS, PRESETS, Settings
from im_gym import InputError
from im_gym._utils.checks import check_choice, check_count
from im_gym.diffusion import MODELS

DESCRIPTION = """Compare agents in several experiments, and write tables, figures and a report.
Run the same command again to resume. Lists take spaces or commas; flags override the preset."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="run_all.py", description=DESCRIPTION)
    add = parser.add_argument_group("what to run").add_argument
    add("--preset", choices=PRESETS, default="default", help="a quick check, minutes, or the whole protocol")
    add("--experiments", nargs="+", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)}")
    add("--agents", nargs="+", metavar="AGENT", help="NAME or module:attribute, then any ,OPTION=VALUE")
    add("--add-agents", nargs="+", metavar="AGENT", help="the same, beside the preset's agents")
    add("--graphs", nargs="+", metavar="GRAPH", help="a file or a data set, then any ,OPTION=VALUE")
    add("--budgets", nargs="+", metavar="K", help="numbers of seeds to select")
    add("--repeats", type=int, metavar="N", help="repeat with N random seeds, counting up from the first")
    add("--seeds", nargs="+", metavar="SEED", help="the random seed of each repeat")
    add("--runs", type=int, metavar="N", help="simulations behind each spread")
    add("--model", metavar="MODEL", help=f"{', '.join(MODELS)}, or module:attribute for your own")
    add("--threshold", metavar="X", help="the active neighbours a node needs: 2, 30%%, or a node column")
    add("--adaptive-episodes", type=int, metavar="N", help="episodes behind each adaptive spread")
    add("--certify", choices=("largest", "all", "none"), help="the budgets that get a certificate")

    add = parser.add_argument_group("reading graphs").add_argument
    add("--probabilities", metavar="RULE", help="in-degree, trivalency, a number, or a column's name")
    add("--directed", action="store_const", const=True, help="read each record as one arc")
    add("--undirected", action="store_const", const=False, dest="directed", help="add the reverse arcs")
    add("--download", action="store_true", help="fetch data sets that are not at hand")

    add = parser.add_argument_group("training the S2V variants").add_argument
    add("--training-graph", metavar="GRAPH", help="what they train on")
    add("--training-budgets", nargs="+", metavar="K", help="they train and are tested at each")
    add("--training-runs", type=int, metavar="N", help="by default one per repeat, at most five")
    add("--episodes", type=int, metavar="N", help="the length of each training run")

    add = parser.add_argument_group("how to run").add_argument
    add("--out", type=Path, metavar="DIR", help="by default results/PRESET")
    add("--jobs", type=int, metavar="N", help="local worker processes; by default one per core, at most four")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster instead")
    add("--threads", type=int, metavar="N", help="threads per cell; by default one")
    add("--timeout", type=float, metavar="SECONDS", help="the limit for one cell")
    add("--retime", action="store_true", help="run again the stored cells that shared a core")
    add("--report-only", action="store_true", help="run nothing; report on the last run in --out")
    return parser


def parse(arguments: Sequence[str]) -> tuple[Settings, argparse.Namespace]:
    """The settings, which decide the results, and all flags, for those that decide how to get them."""
    flags = _parser().parse_args(arguments)
    preset = PRESETS[flags.preset]
    flags.out = flags.out or Path("results", flags.preset)
    for name in ("repeats", "runs", "training_runs", "episodes", "adaptive_episodes", "jobs", "threads"):
        if getattr(flags, name) is not None:
            check_count(_flag(name), getattr(flags, name), 2 if name in ("runs", "adaptive_episodes") else 1)
    if flags.timeout is not None and not flags.timeout > 0:
        raise InputError(f"--timeout must be a positive number of seconds, not {flags.timeout:g}.")
    if flags.jobs and flags.scheduler:
        raise InputError(
            "--jobs counts local processes, and a cluster has its own. Leave out one of the two."
        )

    given: dict[str, Any] = {part.name: getattr(flags, part.name, None) for part in fields(Settings)}
    for name, least in (("budgets", 1), ("training_budgets", 1), ("seeds", 0)):
        given[name] = given[name] and _numbers(_flag(name), given[name], least)
    if flags.repeats:
        first, *others = given["seeds"] or (0,)
        if others:
            raise InputError(
                "--seeds already gives the repeats. Leave out --repeats, or give one first seed."
            )
        given["seeds"] = tuple(range(first, first + flags.repeats))
    if flags.experiments:
        chosen = [check_choice("--experiments", name, EXPERIMENTS) for name in _items(flags.experiments)]
        given["experiments"] = tuple(name for name in EXPERIMENTS if name in chosen)
    instead = _specs(flags.agents, _full_label)
    beside = _specs(flags.add_agents, _full_label)
    for name in ("agents", "threshold_agents", "adaptive_agents"):
        given[name] = (*(instead or getattr(preset, name)), *beside)
    given["threshold_budgets"] = given["adaptive_budgets"] = given["budgets"]
    given["graphs"] = _graphs(flags.graphs)
    given["training_graph"] = flags.training_graph and _graphs([flags.training_graph])[0]
    reading = {
        "directed": flags.directed,
        "probabilities": flags.probabilities and _value(flags.probabilities),
    }
    given["graph_options"] = {name: value for name, value in reading.items() if value is not None}
    settings = replace(preset, **{name: value for name, value in given.items() if value is not None})
    if not flags.report_only:
        _check_use(settings, flags)
    return settings, flags


def _check_use(settings: Settings, flags: argparse.Namespace) -> None:
    """Refuse a model that cannot be built, and a flag that none of the experiments would read."""
    used = set(map(settings.model_of, settings.experiments))
    for model in used:
        models.build(model)
    if flags.threshold is not None and all(model.threshold is None for model in used):
        models.build(ModelSpec(settings.model, flags.threshold))  # says why it plays no part
    if flags.model and models.build(ModelSpec(flags.model)) not in (
        models.build(ModelSpec(model.name)) for model in used
    ):
        raise InputError("The experiment threshold has a model of its own. Leave out --model.")
    if flags.adaptive_episodes and "adaptive" not in settings.experiments:
        raise InputError("--adaptive-episodes is for the experiment adaptive. Add that to --experiments.")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _items(words: Sequence[str]) -> list[str]:
    """Split at commas, but not within brackets, which hold an option's list, nor within a file's name."""
    items: list[str] = []
    for word in words:
        parts = word.split(",")
        while parts:
            ends = range(1, len(parts) + 1)
            heads = [",".join(parts[:end]) for end in ends]
            files = [head for head in heads if os.path.isfile(head)]
            closed = [
                head for head in heads if head.count("[") <= head.count("]") and head.count('"') % 2 == 0
            ]
            items.append((files[-1:] or closed or heads)[0])
            parts = parts[items[-1].count(",") + 1 :]
    if not any(items):
        raise InputError("A list on the command line is empty. Give at least one item.")
    return [item for item in items if item]


def _value(text: str) -> Any:
    """As the im-gym command reads it, but only what JSON can carry to a worker."""
    try:
        return json.loads(json.dumps(parse_value(text)))
    except TypeError:
        return text


def _numbers(flag: str, words: Sequence[str], least: int) -> tuple[int, ...]:
    return tuple(sorted({check_count(f"Each of {flag}", _value(item), least) for item in _items(words)}))


def _specs(words: Sequence[str] | None, label_of: Callable[[Spec], str]) -> list[Spec]:
    specs: list[Spec] = []
    for item in _items(words) if words else ():
        option, equals, value = item.partition("=")
        if not (specs and equals and option.isidentifier()) or os.path.isfile(item):
            specs.append(Spec(item))
        else:
            specs[-1].options[option] = value if option == "label" else _value(value)
    return [replace(spec, label=spec.options.pop("label", "") or label_of(spec)) for spec in specs]


def _full_label(spec: Spec) -> str:
    return spec.request


def _graphs(words: Sequence[str] | None) -> tuple[Spec, ...]:
    """A file goes by its name alone, unless another has the same."""
    for label_of in (lambda graph: Path(graph.name).name, _full_label):
        graphs = tuple(dict.fromkeys(_specs(words, label_of)))
        if max(Counter(graph.label for graph in graphs).values(), default=1) == 1:
            return graphs
    raise InputError("Two graphs have the same label. Tell them apart with GRAPH,label=TEXT.")
