"""What the names of columns mean, in files and in data frames."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from im_gym.errors import InputError
from im_gym.readers.options import COLUMNS, REVERSE
from im_gym.readers.report import Report, listed, shown


def _ranked(*groups: str) -> dict[str, int]:
    return {word: rank for rank, group in enumerate(groups) for word in group.split()}


# A lower rank wins. Words of the last rank are as likely to be nodes, so they prove no header.
WEAK_RANK = 2
_SOURCES = _ranked(
    "source src quelle origen origem fuente sorgente bron источник 源 起点 始点",
    "from sender send origin von influencer caller ego",
    "u i start parent",
)
_TARGETS = _ranked(
    "target tgt trg dst dest destination ziel cible destino destinazione doel цель 目标 终点 終点",
    "to receiver receive recipient sink nach influenced callee alter",
    "v j end child",
)
PROBABILITY_NAMES = _ranked(
    "probability probabilities prob proba p pp wahrscheinlichkeit probabilite probabilidad probabilidade",
    "weight weights w wt gewicht poids peso вес 权重",
    "value influence strength",
)
ARROWS = {"->": False, "-->": False, "=>": False, "\u2192": False, "--": True, "<->": True}  # undirected?
TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
CLOCK = re.compile(rf"({_DAY}|\d\d?:\d\d(:\d\d)?([.,]\d+)?)([T ][\d:.,+ APMZUTC-]*)?")
_ROW_NUMBERS = re.compile(r"(edge|row)?(id|index|no|nr|key)?|unnamed\d+|column1")
_TIMES = re.compile(
    r"(contact|event|start|end|unix)?(time|timestamp|timestep|ts|date|datetime|year|month|week|day|hour|minute|sec(ond)?|step|wave|period)s?"
    r"|t|tick|frame|round|(created|sent|updated)(at|on)?|when|since|until|zeit|datum"
)
_NEVER_NODES = re.compile(
    r"(edge|interaction|relation)?type|count|rating|sign|direct(ion|ed)|interaction|relation(ship)?|predicate"
)
# Influence runs against these relations: from the one who is followed to the one who follows.
_FOLLOWER = re.compile(
    r"follower|subscriber|fan|retweeter|citing(paper)?|citer|trust[eo]r|mentee|advisee|followedby|citedby"
)
_FOLLOWED = re.compile(
    r"follow(ee|ed|ing|s)|leader|subscribedto|retweeted|cite[ds](paper)?|trust(ee|ed|s)|mentor|advis[eo]r"
)
# Who is named so has caused the other's action, or has only received it: the names cannot tell.
_REACTED_TO = re.compile(
    r"retweet(?!er)|^rt|repost|reshare|repl(y|ie[sd])|(report|subscribe|respond)s?to|quote|mention|original|liked|(?<=ed)by|referrer|inviter"
)
# A node of the same kind as the other, by its relation to it.
_RELATIVE = re.compile(
    r"friend|neighbou?r|contact|partner|peer|colleague|co(author|worker)|manager|boss|supervisor|spouse|other|"
    r"second|right|next|loser|ref|link"
)
_NO_KIND = {
    "id",
    "ids",
    "no",
    "nr",
    "num",
    "number",
    "key",
    "code",
    "name",
    "label",
    "node",
    "vertex",
    "column",
}
_NUMBERED = re.compile(r"(node|vertex)1 \1[2]")
_FILLERS = re.compile(r"node|vertex|user|name|label|account|^id|(id|col)$")
_ROLE_FILLERS = re.compile(r"^(source|target|src|dst)|screen|(handle|login|email|url|uid|doi|pmid|patent)$")
_UNIT = re.compile(r"(?<=.)[(\[].*")
_QUALIFIED = re.compile(r"(source|target|src|dst)[ _.-]", re.IGNORECASE)
TOP_COLUMNS = 1000  # a header is looked for among so many
_MOST_MATCHES = 10
_PAIRED = re.compile(r"(.{2,})(?:0 \1(?:1)|1 \1(?:2)|a \1b)|head tail|tail head")


def normal_name(name: str) -> str:
    """A name without letter case, accents, punctuation or a unit in brackets."""
    return _normal_name(name[:100])


@lru_cache(2048)  # the search for a header asks about each cell several times
def _normal_name(name: str) -> str:
    letters = unicodedata.normalize("NFKD", _UNIT.sub("", name)).casefold()
    return "".join(filter(str.isalnum, letters))


@lru_cache(2048)
def _stem(word: str) -> str:
    return _FILLERS.sub("", word)


class NamedEndpoints(NamedTuple):
    """The columns that a header names as source and target. A lower ``rank`` is surer."""

    rank: int
    source: int
    target: int

    @property
    def columns(self) -> tuple[int, int]:
        return self.source, self.target


class _Match(NamedTuple):
    """A name with one of the words for a source or a target. It ``has_more`` if it is not that word alone."""

    rank: int
    has_more: bool
    position: int


def named_endpoints(names: Sequence[str]) -> NamedEndpoints | None:
    """The columns that are named as source and target, if both are."""
    sources = _matches(names, _SOURCES)[:_MOST_MATCHES]
    targets = _matches(names, _TARGETS)[:_MOST_MATCHES] if sources else []
    pairs = [
        NamedEndpoints(max(source.rank, target.rank), source.position, target.position)
        for source, target in sorted(product(sources, targets), key=lambda pair: _doubt(*pair))
        if source.position != target.position
    ]
    if pairs and pairs[0].rank < WEAK_RANK:
        return pairs[0]
    words = [normal_name(name) for name in names]
    for at in range(len(names) - 1):
        if _NUMBERED.fullmatch(f"{words[at]} {words[at + 1]}") and {"node3", "vertex3"}.isdisjoint(words):
            return NamedEndpoints(WEAK_RANK - 1, at, at + 1)
    # A kind of relation may stand between the two.
    pairs += [
        NamedEndpoints(WEAK_RANK, at, at + gap)
        for gap in (1, 2)
        for at in range(len(names) - gap)
        if _PAIRED.fullmatch(f"{words[at]} {words[at + gap]}")
    ]
    roles = [at for at, name in enumerate(names[:_MOST_MATCHES]) if is_follow_role(name)][:2]
    direction = _follow_direction(names[roles[0]], names[roles[1]]) if len(roles) > 1 else 0
    if direction and not (pairs and max(pairs[0].columns) < roles[0]):
        source, target = roles if direction > 0 else reversed(roles)
        return NamedEndpoints(WEAK_RANK - 1, source, target)
    return pairs[0] if pairs else None


def _doubt(source: _Match, target: _Match) -> tuple[int, ...]:
    """In "from, to, source" the last is where the data came from, so words of one rank belong together."""
    rank = max(source.rank, target.rank)
    extras = source.has_more + target.has_more
    return rank, source.rank != target.rank, extras, source.position, target.position


def header_rank(names: Sequence[str]) -> int:
    """How surely a row names a source and a target: 0 is sure, and ``WEAK_RANK`` proves nothing."""
    ends = named_endpoints(names[:TOP_COLUMNS])
    return WEAK_RANK if ends is None else ends.rank


def _role(name: str) -> int:
    """1 for the one who is followed, -1 for the one who follows, and else 0."""
    word = _stem(_ROLE_FILLERS.sub("", normal_name(name)))
    return bool(_FOLLOWED.fullmatch(word)) - bool(_FOLLOWER.fullmatch(word))


def is_follow_role(name: str) -> bool:
    return _role(name) != 0


def _follow_direction(source: str, target: str) -> int:
    """Above 0 if the names say that the source is followed, and below 0 if they say that it follows."""
    source_role = _role(source.removesuffix("s")) or _role(source)
    target_role = _role(target) or _role(target.removesuffix("s"))
    if source_role == target_role == 1:  # beside "followed", "following" is the one who follows
        return ("following" in normal_name(target)) - ("following" in normal_name(source))
    return source_role - target_role


def describe_reversal(names: Sequence[str], ends: tuple[int, ...]) -> str | None:
    """The sentence to say where the names of the ends made influence run against a relation."""
    if max(ends) >= len(names) or _follow_direction(names[ends[0]], names[ends[1]]) <= 0:
        return None
    source, target = (shown(names[end]) for end in ends)
    return (
        f"Influence runs from {source} to {target}: the followed one influences the follower. "
        f"For the other way, use {REVERSE}."
    )


def is_reacted_to(name: str) -> bool:
    """Whether a column is named like that of the retweeted, the mentioned or the one who referred."""
    return _REACTED_TO.search(normal_name(name)) is not None


def name_different_kinds(source: str, target: str) -> bool:
    """Whether two columns are named after different kinds of thing, as patient_id and provider_id are."""
    kinds = []
    is_pair = named_endpoints([source, target]) is not None
    for name in (source, target):
        words = re.findall(r"[^\W\d_]{2,}", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
        is_relative = is_follow_role(name) or is_reacted_to(name) or any(map(_RELATIVE.match, words))
        if is_relative or (is_pair and len(words) < 2):
            return False
        kinds.append(
            {word.removesuffix("id") for word in words if word not in _NO_KIND} - {*_SOURCES, *_TARGETS}
        )
    return all(kinds) and kinds[0].isdisjoint(kinds[1])


def may_hold_nodes(name: str) -> bool:
    is_other = is_time_name(name) or is_row_number(name) or _NEVER_NODES.fullmatch(normal_name(name))
    return not is_other and weight_rank(name) is None


def _matches(names: Sequence[str], ranks: dict[str, int]) -> list[_Match]:
    """The names that have one of these words, best first."""
    found = []
    for position, name in enumerate(names):
        stem = _stem(word := normal_name(name))
        if stem in ranks:
            # Unlike "start", "start_id" can only be a node.
            is_node = stem != word and len(stem) > 1
            found.append(_Match(min(ranks[stem], WEAK_RANK - is_node), stem != word, position))
        elif (prefix := _QUALIFIED.match(name)) and prefix[1].lower() in ranks:
            found.append(_Match(WEAK_RANK, True, position))
    return sorted(found)


def weight_rank(name: str) -> int | None:
    return PROBABILITY_NAMES.get(
        re.sub("^(edge|arc|activation|influence|propagation)(?=.)", "", normal_name(name))
    )


def is_time_name(name: str) -> bool:
    return _TIMES.fullmatch(normal_name(name)) is not None


def names_edges(header: list[str]) -> bool:
    """Whether a header is surely one of edges. Letters such as I and J, or id1 and id2, prove nothing."""
    return header_rank(header) < WEAK_RANK or any(
        len(name) > 2 and weight_rank(name) is not None for name in header[:_MOST_MATCHES]
    )


def is_row_number(name: str) -> bool:
    return _ROW_NUMBERS.fullmatch(normal_name(name)) is not None


def find_name(names: Sequence[str], wanted: str) -> int | None:
    """The position of a name as it is spelled, or else in any letter case."""
    for spell in (str, lambda name: unicodedata.normalize("NFC", name).strip().casefold()):
        spelled = [spell(name) for name in names]
        if spell(wanted) in spelled:
            return spelled.index(spell(wanted))
    return None


def unique_names(names: Sequence[str], width: int) -> list[str]:
    """Call each column without a name of its own by its position."""
    unique: dict[str, None] = {}
    for position in range(max(width, len(names))):
        name = names[position] if position < len(names) else ""
        while not name or name in unique:
            name = f"{name} column {position + 1}".lstrip()
        unique[name] = None
    return list(unique)


def choose_position(names: Sequence[str], wanted: str | int, option: str, kind: str = "column") -> int:
    """The position of the column or sheet that the user gave to an ``option``, by name or by number."""
    position = find_name(names, wanted) if isinstance(wanted, str) else None
    if position is None and re.fullmatch(r"[0-9]{1,9}", str(wanted).strip()):
        position = int(wanted) - 1
    if position is None or not 0 <= position < len(names):
        raise InputError(
            f"there is no {kind} {shown(wanted)}. Give {option} positions from 1 to {len(names)}, "
            f"or names among {listed(names)}."
        )
    return position


def chosen_endpoints(columns: Sequence[str | int], names: Sequence[str]) -> tuple[int, int]:
    """The positions of the columns that the user picked."""
    source, target = (choose_position(names, column, COLUMNS) for column in columns)
    if source == target:
        raise InputError(f"{COLUMNS} names one column twice. Give the source and the target.")
    return source, target


def guess_endpoints(names: Sequence[str], report: Report) -> tuple[int, int]:
    """The positions of source and target under a header."""
    source, target = _likeliest_endpoints(names, report)
    if _follow_direction(names[source], names[target]) < 0:
        source, target = target, source
    if sentence := describe_reversal(names, (source, target)):
        (report.warn if source > target else report.note)(sentence)
    return source, target


def _likeliest_endpoints(names: Sequence[str], report: Report) -> tuple[int, int]:
    named = named_endpoints(names)
    if named is not None and (named.rank == 0 or max(named.columns) <= 1):
        return named.columns
    usable = [at for at, name in enumerate(names) if weight_rank(name) is None]
    if len(usable) < 2:  # "v, w" are nodes
        usable = [at for at, name in enumerate(names) if at in usable or len(name) == 1]
    # T is a time in the first column, and the target in any other.
    times = [at for at in usable if is_time_name(names[at]) and not (at and normal_name(names[at]) == "t")]
    likely = [at for at in usable if at not in times and not _NEVER_NODES.fullmatch(normal_name(names[at]))]
    if sum(not is_row_number(names[at]) for at in likely) >= 2:
        likely = [at for at in likely if not is_row_number(names[at])]
    if named is not None and set(named.columns) == set(likely[:2]):
        return named.columns
    if named is not None and named.rank < WEAK_RANK:
        if sum(at < min(named.columns) for at in likely) >= 2:  # "from" and "to" may be dates
            _warn_of_guess(names, *named.columns, report)
        return named.columns
    if (
        named is not None
        and list(named.columns) == likely[1:3]
        and normal_name(names[named.source]).endswith("1")
    ):
        likely = [*likely[1:], likely[0]]  # as in "game, player1, player2"
    likely = likely if len(likely) >= 2 else [at for at in usable if at not in times or len(names[at]) == 1]
    if len(likely) < 2:
        raise InputError(
            f"an edge needs a source and a target, but the columns are {listed(names)}. "
            f"Pick two with {COLUMNS}."
        )
    source, target = likely[:2]
    reversed_names = _matches([names[source]], _TARGETS) + _matches([names[target]], _SOURCES)
    if any(match.rank < WEAK_RANK for match in reversed_names):
        source, target = target, source
    if len(likely) > 2 or is_row_number(names[source]) or normal_name(names[target]) == "label":
        _warn_of_guess(names, source, target, report)
    return source, target


def _warn_of_guess(names: Sequence[str], source: int, target: int, report: Report) -> None:
    report.warn(
        f"The names leave open which columns hold the nodes; arcs were read from {shown(names[source])} "
        f"to {shown(names[target])}. To choose, use {COLUMNS}."
    )
