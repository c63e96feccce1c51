"""The command line of run_all.py."""

from __future__ import annotations

import argparse
import json
import os
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NoReturn

from click import BadParameter

from agents.cli.options import parse_list, parse_value
from agents.suites import SUITES, members_of
from benchmarks.cells import Json, ModelSpec, Spec
from benchmarks.experiments import EXPERIMENTS
from benchmarks.experiments.base import Flag
from benchmarks.harness.terminal import say
from benchmarks.problems import NODE_LISTS, build_model
from benchmarks.settings import PRESETS, Settings
from im_gym import InputError
from im_gym._utils.checks import check_choice, check_count
from im_gym.diffusion import MODELS
from im_gym.problem import count_seeds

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
    add("--graphs", nargs="+", metavar="GRAPH", help="a file, a data set or a suite, then any ,OPTION=VALUE")
    add("--budgets", nargs="+", metavar="K", help="numbers of seeds, or shares of the nodes such as 5%%")
    add("--repeats", type=int, metavar="N", help="repeat with N random seeds, counting up from the first")
    add("--seeds", nargs="+", metavar="SEED", help="the random seed of each repeat")
    add("--runs", type=int, metavar="N", help="simulations behind each spread")
    add("--model", metavar="MODEL", help=f"{', '.join(MODELS)}, or module:attribute, then any ,SETTING=VALUE")
    add("--deadline", metavar="T", help="count only the nodes that are active after T rounds")
    add("--recovery", metavar="R", help="with --model sir, the chance of recovery in each round")
    add("--threshold", metavar="X", help="the active neighbours a node needs: 2, 30%%, or a node column")
    add("--certify", choices=("largest", "all", "none"), help="the budgets that get a certificate")

    add = parser.add_argument_group(
        "side conditions", "SOURCE is a column of the nodes, or a function of the graph as module:attribute."
    ).add_argument
    add("--cost", dest="costs", metavar="SOURCE", help="each node's price as a seed")
    add("--max-cost", type=float, metavar="X", help="what the seeds may cost together")
    add("--value", dest="values", metavar="SOURCE", help="what each active node counts for")
    add("--utility", metavar="FUNCTION", help="f(graph, chances) as module:attribute, in place of the spread")
    for name, meaning in NODE_LISTS.items():
        add(f"--{name}", action="append", default=[], metavar="A,B", help=meaning)
        add(f"--{name}-file", action="append", default=[], metavar="FILE", help="the same from a file")

    add = parser.add_argument_group("reading graphs").add_argument
    add("--nodes", metavar="FILE", help="a table of the nodes, with their costs, values or thresholds")
    add("--probabilities", metavar="RULE", help="in-degree, trivalency, a number, or a column's name")
    add("--directed", action="store_const", const=True, help="read each record as one arc")
    add("--undirected", action="store_const", const=False, dest="directed", help="add the reverse arcs")
    add("--download", action="store_true", help="fetch data sets that are not at hand")

    for experiment in EXPERIMENTS.values():
        add = parser.add_argument_group(f"the experiment {experiment.name}").add_argument
        for flag in experiment.flags:
            add(flag.name, nargs="+" if flag.metavar == "K" else 1, metavar=flag.metavar, help=flag.help)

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
    flags.out = flags.out or Path("results", flags.preset)
    for name, least in {"repeats": 1, "runs": 2, "jobs": 1, "threads": 1}.items():
        if getattr(flags, name) is not None:
            check_count(f"--{name}", getattr(flags, name), least)
    if flags.timeout is not None and not flags.timeout > 0:
        raise InputError(f"--timeout must be a positive number of seconds, not {flags.timeout:g}.")
    if flags.jobs and flags.scheduler:
        raise InputError(
            "--jobs counts local processes, and a cluster has its own. Leave out one of the two."
        )

    names = _items(flags.experiments) if flags.experiments else EXPERIMENTS
    chosen = {check_choice("--experiments", name, EXPERIMENTS) for name in names}
    reading = {
        "directed": flags.directed,
        "nodes": flags.nodes,
        "probabilities": flags.probabilities and _value(flags.probabilities),
    }
    given: dict[str, Any] = {part.name: getattr(flags, part.name, None) for part in fields(Settings)} | {
        "experiments": tuple(name for name in EXPERIMENTS if name in chosen),
        "agents": tuple(_specs(flags.agents, _full_label)),
        "added_agents": tuple(_specs(flags.add_agents, _full_label)),
        "graphs": tuple(member for graph in _graphs(flags.graphs) for member in _members(graph)),
        "graph_options": {name: value for name, value in reading.items() if value is not None},
        "budgets": _budgets(flags),
        "model": _model(flags),
        "conditions": _conditions(flags),
        "seeds": _seeds(flags),
        "options": _experiment_options(flags, chosen),
    }
    settings = replace(
        PRESETS[flags.preset], **{name: value for name, value in given.items() if value is not None}
    )
    if not flags.report_only:
        _check_models(settings, given["model"])
    return settings, flags


def _budgets(flags: argparse.Namespace) -> tuple[int | str, ...] | None:
    if not flags.budgets:
        return None if flags.max_cost is None else ("100%",)  # the money alone limits the seeds
    items = _items(flags.budgets)
    shares = [item for item in items if item.endswith("%")]
    for share in shares:
        count_seeds(share, 1)  # refuses one that is malformed
    counts = [item for item in items if item not in shares]
    return (*(_numbers("--budgets", counts, 1) if counts else ()), *shares)


def _model(flags: argparse.Namespace) -> str | None:
    """As one text with its settings, such as ``sir,recovery=0.3``."""
    settings = [f"{name}={value}" for name in ("deadline", "recovery") if (value := getattr(flags, name))]
    return ",".join([flags.model or Settings.model, *settings]) if settings else flags.model


def _conditions(flags: argparse.Namespace) -> Json:
    if (flags.costs is None) != (flags.max_cost is None):
        raise InputError("--cost and --max-cost go together. Give both, or neither.")
    settings = {name: getattr(flags, name) for name in ("costs", "max_cost", "values", "utility")}
    conditions = {name: setting for name, setting in settings.items() if setting is not None}
    for name in NODE_LISTS:
        try:
            lists = [parse_list(text) for text in getattr(flags, name)]
        except BadParameter as error:
            raise InputError(f"--{name}: {error.message}") from error
        files = getattr(flags, f"{name}_file")
        if lists or files:
            conditions[name] = {"lists": lists, "files": files}
    return conditions


def _seeds(flags: argparse.Namespace) -> tuple[int, ...] | None:
    seeds = flags.seeds and _numbers("--seeds", flags.seeds, 0)
    if not flags.repeats:
        return seeds
    first, *others = seeds or (0,)
    if others:
        raise InputError("--seeds already gives the repeats. Leave out --repeats, or give one first seed.")
    return tuple(range(first, first + flags.repeats))


def _experiment_options(flags: argparse.Namespace, chosen: Collection[str]) -> Json:
    options: Json = {}
    for experiment in EXPERIMENTS.values():
        options |= experiment.presets.of(flags.preset).options
        for flag in experiment.flags:
            name = flag.name.removeprefix("--").replace("-", "_")
            if not (words := getattr(flags, name)):
                continue
            options[name] = _flag_value(flag, words)
            if experiment.name not in chosen and not flags.report_only:
                unused = f"{flag.name} is for the experiment {experiment.name}. Add that to --experiments."
                if flag.strict:
                    raise InputError(unused)
                say(f"Warning: {unused}")
    return options


def _flag_value(flag: Flag, words: Sequence[str]) -> Any:
    if flag.metavar == "GRAPH":
        return _graphs(words)[0]
    if flag.metavar == "K":
        return _numbers(flag.name, words, flag.least)
    return check_count(flag.name, _value(words[0]), flag.least)


def _check_models(settings: Settings, named: str | None) -> None:
    """Refuse a model that cannot be built, and a model or a threshold that no experiment would use."""
    used = {EXPERIMENTS[name].model(settings) for name in settings.experiments}
    for model in used:
        build_model(model)
    if settings.threshold is not None and all(model.threshold is None for model in used):
        build_model(ModelSpec(settings.model, settings.threshold))  # says why it plays no part
    if named and build_model(ModelSpec(named)) not in (build_model(ModelSpec(each.name)) for each in used):
        raise InputError(
            f"The experiment {settings.experiments[0]} has a model of its own. Leave out --model."
        )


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


def _members(graph: Spec) -> list[Spec]:
    """The graphs of a suite, each with the suite's options. Any other graph stands for itself."""
    if graph.name not in SUITES or os.path.isfile(graph.name):
        return [graph]
    return [
        Spec(member, graph.options, graph.label + member.removeprefix(graph.name))
        for member in members_of(graph.name)
    ]
