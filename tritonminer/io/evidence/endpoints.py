"""Chooses the two columns of a table that hold the ends of its edges.

Names and places propose a favourite, and every other pair may challenge it with the data. In

    A  knows  B
    B  likes  C
    C  knows  A

the favourite is the first two columns. They have no value in common, columns 0 and 2 have, and what lies between those
repeats like a relation: the challenger wins. A challenge that is only possible ends in a refusal that names both pairs,
or in a warning if the favourite is a sound reading.

Two columns of words share values only if they draw on one set. Columns of integers also do by chance, as ids and small
weights do, so there a challenger needs a reason why the favourite's column is something else.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from ...runtime.advice import option
from ..raw import Hints, Source
from .columns import SHARED, Column, Kind, Sample
from .headers import (
    PARENT_NAME,
    Pair,
    chosen_columns,
    first_two_eligible,
    is_attribute_name,
    named_endpoints,
    paired_names,
    plain,
)
from .incidence import refuse_counts_as_ends
from .meaning import chosen_label_column
from .readings import Fit, Reading, undecided
from .sides import names_column, names_nodes, names_role
from .times import time_column

_MIN_ROWS_FOR_INDEX = 5  # fewer rows count up, or differ, by chance too often
_MANY_ROWS = 20
_ALIKE = 0.4  # a likeness that weights seldom reach
_FAR_LESS = 8  # times
_LARGE_ID = 10**8
_FEW_RELATIONS = 3
_IS_KEY = "differs in every row, like a key or an index"
_COUNTS_ROWS = "counts the rows, like an index"
_IS_RELATION = "looks like a relation"
_IS_APART = "has next to no id in common with the others, like a time or a key"
_HUNCHES = (_IS_RELATION, _IS_APART, _IS_KEY)  # among integers these are as true of a star, a sorted list or a tree


class _Challenge(NamedTuple):
    fit: Fit
    reason: str = ""  # what the favourite's column looks like


_NONE = _Challenge(Fit.NO)


def endpoint_columns(source: Source, sample: Sample, hints: Hints, line: int | None = None) -> Pair:
    """The places of the source and of the target. If direction is kept and no names tell them apart, it says so."""
    if hints.columns is not None:
        return chosen_columns(source, hints.columns, sample.names, sample.width)
    pair, names = _likeliest_columns(source, sample, hints, line), sample.names or ()
    if hints.format is None and hints.time is None and sample.width > 2:
        refuse_counts_as_ends(source, sample, pair, line)
    if not hints.directed:
        return pair
    pair = _in_named_order(sample, list(pair))
    if pair != named_endpoints(names) and pair not in paired_names(names):
        taken = f"{sample.shown(pair[0])} was taken as the source and {sample.shown(pair[1])} as the target"
        if any(name and not name.isdecimal() for name in names):
            source.warnings.append(f"{taken}; for the reverse, pass {option('columns', pair[::-1])}")
        else:  # with no names to go by, every edge list has its source first
            source.notes.append(taken)
    return pair


def _likeliest_columns(source: Source, sample: Sample, hints: Hints, line: int | None) -> Pair:
    named = named_endpoints(sample.names or ())
    named = named if named and max(named) < sample.width else None
    taken = {chosen_label_column(source, sample, hints), time_column(source, sample, hints)} - {None}
    if taken and sample.width - len(taken) == 2:
        return _in_named_order(sample, [place for place in range(sample.width) if place not in taken])
    if sample.width <= 2:
        return named or (0, 1)
    if named is not None and (ends := _before_a_period(sample, named)) is not None:
        evidence = f"{sample.shown(*named)} look like times"
        source.warnings.append(f"{evidence}, so the ends were read from {_reading(sample, ends)}")
        return ends
    if named is None and (ends := _id_and_partner(source, sample)) is not None:
        return ends
    favourite = named or _favourite(source, sample, line)
    is_named = named is not None or favourite in paired_names(sample.names or ())
    others = (pair for pair in itertools.combinations(sample.places, 2) if set(pair) != set(favourite))
    challenges = {pair: _challenge(sample, favourite, pair, is_named) for pair in others}
    strongest = max(challenge.fit for challenge in challenges.values())
    if strongest == Fit.NO or not sample.rows:
        return favourite
    rivals = sorted((p for p in challenges if challenges[p].fit == strongest), key=sample.likeness, reverse=True)
    dropped = next(place for place in favourite if place not in rivals[0])
    reason = challenges[rivals[0]].reason
    evidence = reason if reason.startswith("column") else f"{sample.shown(dropped)} {reason}"
    if strongest == Fit.LIKELY and len(rivals) == 1 and not is_named:
        source.warnings.append(f"{evidence}, so the ends were read from {_reading(sample, rivals[0])}")
        return rivals[0]
    is_sound = sample.kind_of(favourite) == Kind.INTEGERS and reason in _HUNCHES
    is_sound = is_sound and not (reason == _IS_KEY and sample.loops(favourite))
    if is_sound or (hints.format is not None and reason != _COUNTS_ROWS):
        source.warnings.append(f"{evidence}, so the ends may rather be in {_reading(sample, rivals[0])}")
        return favourite
    readings = [_reading(sample, pair) for pair in (*rivals[:2], favourite)]
    raise undecided(source, f"{evidence}, so the ends may be in", readings, line)


def _before_a_period(sample: Sample, named: Pair) -> Pair | None:
    """The first two columns, if `from` and `to` come after them and say how long each edge lasted."""
    names = list(sample.names or ())[: sample.width]
    ends = first_two_eligible(names)
    is_period = _is_interval(sample, named, ["from", "to"]) and all(sample[place].holds_times for place in named)
    return ends if is_period and max(ends) < min(named) and sample.kind_of(ends) is not None else None


def _id_and_partner(source: Source, sample: Sample) -> Pair | None:
    """The column `id` and one that names other nodes, such as `friend_id`, if `id` is an end and not the row's key."""
    names = [sample.name(place) or "" for place in sample.places]
    words, usual = list(map(plain, names)), first_two_eligible(names)
    if "id" not in words:
        return None
    key, parents = words.index("id"), [place for place, word in enumerate(words) if PARENT_NAME.fullmatch(word)]
    pairs = {p: (min(key, p), max(key, p)) for p in sample.places if p != key and not is_attribute_name(names[p])}
    if len(parents) == 1 and sample.shares_ids(pairs[parents[0]]):
        return pairs[parents[0]]  # a tree, with a row for each node
    of_nodes = [place for place in pairs if names_column(names[place]) and sample.kind_of(pairs[place])]
    partners = [place for place in of_nodes or pairs if sample.shares_ids(pairs[place])]
    partners = partners or ([] if sample.shares_ids(usual) else of_nodes)
    if not partners or key in usual or usual in paired_names(names):
        return None
    partner = max(partners, key=lambda place: (names_role(names[place]), sample.likeness(pairs[place])))
    pair, is_role = pairs[partner], names_role(names[partner])
    if sample[key].is_unique:  # as a key is, or the nodes of a tree
        is_end, is_doubtful = is_role and len(of_nodes) == 1, len(of_nodes) < 2 and not sample.shares_ids(usual)
    else:
        is_doubtful = sample.likeness(pair) > sample.likeness(usual)
        is_end = len(of_nodes) == 1 or (is_doubtful and (is_role or not of_nodes))
    if (not is_role and sample.kind_of(usual)) if is_end else is_doubtful:
        taken, other = ("an end", usual) if is_end else ("a key", pair)
        source.warnings.append(f"'id' was taken for {taken}, but the ends may rather be in {_reading(sample, other)}")
    return pair if is_end else None


def _in_named_order(sample: Sample, places: list[int]) -> Pair:
    """The source first, if the names tell it from the target."""
    backward, names = (places[1], places[0]), sample.names or ()
    if tuple(places) == named_endpoints(names):
        return places[0], places[1]
    return backward if backward == named_endpoints(names) or backward in paired_names(names) else (places[0], places[1])


def _reading(sample: Sample, pair: Pair) -> Reading:
    return Reading(sample.shown(*pair), {"columns": pair})


def _favourite(source: Source, sample: Sample, line: int | None) -> Pair:
    """Between the first two columns and a pair such as `gene1` and `gene2`, or `start` and `end`."""
    names = list(sample.names or ())[: sample.width]
    first_two = first_two_eligible(names)
    pairs = [pair for pair in paired_names(names) if sample.kind_of(pair) or not sample.rows]
    if pairs:
        _question_coarse_pair(source, sample, first_two if first_two in pairs else pairs[0], pairs, line)
    if not pairs or first_two in pairs:
        return first_two
    paired = pairs[0]
    if set(paired) & set(first_two) or sample.kind_of(first_two) is None:
        return paired
    interval = _is_interval(sample, paired, ["start", "end"])
    if sample.shares_ids(first_two):
        words_before_numbers = (sample.kind_of(first_two), sample.kind_of(paired)) == (Kind.TEXT, Kind.INTEGERS)
        if interval or words_before_numbers or not sample.shares_ids(paired) or _describes(sample, paired, first_two):
            return first_two
    elif not interval:
        return paired
    elif not sample.shares_ids(paired):
        return first_two
    rest = [place for place in sample.places if place not in paired and not is_attribute_name(sample.name(place) or "")]
    alike = filter(sample.shares_ids, itertools.combinations(rest, 2))
    offered = dict.fromkeys([max(alike, key=sample.likeness, default=first_two), first_two, paired])
    raise undecided(source, "the ends may be in", [_reading(sample, pair) for pair in offered], line)


def _question_coarse_pair(source: Source, sample: Sample, chosen: Pair, pairs: list[Pair], line: int | None) -> None:
    """Where both banks and their accounts have a from and a to, the first pair may only group the nodes."""

    def variety(pair: Pair) -> int:
        return len(sample[pair[0]].distinct | sample[pair[1]].distinct)

    after = chosen[0] + 1, chosen[1] + 1  # as in `From Bank, Account, To Bank, Account`
    twins = {plain(sample.name(place) or str(place)).removesuffix("1") for place in after}
    finer = max([*pairs, after] if len(twins) == 1 and sample.kind_of(after) else pairs, key=variety)
    if variety(finer) <= variety(chosen):
        return
    evidence = f"{sample.shown(*finer)} tell more nodes apart, so the ends may be in"
    are_nodes = [names_nodes(paired_names(sample.names or ()).get(pair, min(twins))) for pair in (chosen, finer)]
    is_nested = variety(finer) < len(sample.rows) and _describes(sample, chosen, finer)
    if not are_nodes[0] and (are_nodes[1] or is_nested or sample.kind_of(finer) == Kind.TEXT):
        raise undecided(source, evidence, [_reading(sample, pair) for pair in (finer, chosen)], line)
    source.warnings.append(f"{evidence} {_reading(sample, finer)}")


def _is_interval(sample: Sample, pair: Pair, words: list[str]) -> bool:
    """Whether the columns are named by the words, which mean times as often as nodes, and no row's values fall."""
    rise = (isinstance(a, str) or isinstance(b, str) or a <= b for a, b in zip(*(sample[at].values for at in pair)))
    return [plain(sample.name(place) or "") for place in pair] == words and all(rise)


def _describes(sample: Sample, attributes: Pair, ends: Pair) -> bool:
    """Whether each node has one value in the attribute columns, on whichever side it stands."""
    facts = {fact for end, about in zip(ends, attributes) for fact in zip(sample[end].values, sample[about].values)}
    return len(facts) == len({node for node, _ in facts})


def _challenge(sample: Sample, favourite: Pair, rival: Pair, is_named: bool) -> _Challenge:
    dropped = [place for place in favourite if place not in rival]
    added = [place for place in rival if place not in favourite]
    if sample.kind_of(rival) is None or any(is_attribute_name(sample.name(place) or "unknown") for place in added):
        return _NONE
    if all(sample[place].is_constant for place in rival):
        return _NONE
    if unfit := [place for place in favourite if not sample[place].may_hold_ids]:
        if sample.likeness(favourite) > 0 and (favourite == (0, 1) or is_named):
            return _NONE  # ids such as 1.1 and 1.2
        reason = f"{sample.shown(unfit[0])} holds {sample[unfit[0]].kind.value}"
        is_an_arrow = sample[unfit[0]].kind == Kind.SYMBOLS and rival == (unfit[0] - 1, unfit[0] + 1)
        return _Challenge(Fit.LIKELY if is_an_arrow or sample.shares_ids(rival) else Fit.POSSIBLE, reason)
    if len(dropped) == 2:
        is_mixed = sample.kind_of(favourite) is None and not is_named
        reason = f"{sample.shown(*favourite)} hold ids of different kinds"
        return _Challenge(Fit.POSSIBLE, reason) if is_mixed and sample.shares_ids(rival) else _NONE
    (odd,) = dropped
    if sample.kind_of(favourite) is not None and added[0] < min(favourite) and sample[added[0]].counts_rows:
        return _NONE
    if not is_named and sample[odd].holds_epoch_times and not any(sample[place].holds_epoch_times for place in rival):
        are_small = all(max(sample[place].integers, default=0) < _LARGE_ID for place in rival)
        return _Challenge(Fit.POSSIBLE, "looks like a time") if are_small and _are_next(rival, odd) else _NONE
    if sample.kind_of(favourite) == sample.kind_of(rival) == Kind.INTEGERS:
        return _NONE if is_named else _among_integers(sample, favourite, rival, odd)
    if _FAR_LESS * sample.likeness(favourite) > sample.likeness(rival):
        return _NONE
    if is_named:
        is_category = 2 * len(sample[odd].distinct) <= len(sample.rows) and sample.kind_of(rival) == Kind.TEXT
        return _Challenge(Fit.POSSIBLE, "holds no node") if is_category and sample.shares_ids(rival) else _NONE
    return _with_words(sample, rival, odd)


def _are_next(rival: Pair, odd: int) -> bool:
    """Whether the rival is what the first two columns would be without `odd`."""
    return rival in ((odd + 1, odd + 2), (odd - 1, odd + 1))


def _with_words(sample: Sample, rival: Pair, odd: int) -> _Challenge:
    """The favourite's columns have next to nothing in common, and `odd` is the one that the rival leaves out."""
    column, shares = sample[odd], sample.shares_ids(rival)
    of_words = sample.kind_of(rival) == Kind.TEXT
    if column.counts_rows and odd < rival[0] and (shares or _are_next(rival, odd)):
        return _Challenge(Fit.LIKELY if shares else Fit.POSSIBLE, _COUNTS_ROWS)
    if rival == (odd - 1, odd + 1) and column.kind == Kind.TEXT and (found := _as_relation(sample, rival, column)).fit:
        return found
    makes = [sample[place].makes for place in rival]
    is_other_make = makes[0] == makes[1] and column.makes.isdisjoint(makes[0])
    is_serial = column.is_serial and is_other_make and _are_next(rival, odd)
    if odd < rival[0] and column.is_unique and (shares or is_serial):
        return _Challenge(Fit.LIKELY if shares and of_words and is_other_make else Fit.POSSIBLE, _IS_KEY)
    is_alike = len(sample.rows) >= _MANY_ROWS and sample.likeness(rival) >= _ALIKE
    if shares and (of_words or (odd < rival[0] and (column.is_constant or is_alike))):
        return _Challenge(Fit.POSSIBLE, "has no id in common with the others")
    return _NONE


def _as_relation(sample: Sample, ends: Pair, middle: Column) -> _Challenge:
    rows, kinds = len(sample.rows), len(middle.distinct)
    variety = [len(sample[place].distinct) for place in ends]
    if sample.shares_ids(ends):
        is_sure = middle.is_constant or (sample.kind_of(ends) == Kind.TEXT and 2 * kinds <= rows)
        return _Challenge(Fit.LIKELY if is_sure else Fit.POSSIBLE, _IS_RELATION)
    # Without shared ids, the last column must be more varied than a weight or a type would be.
    is_varied = variety[1] == rows or variety[1] > _FAR_LESS * kinds
    is_few = kinds < rows and (kinds <= _FEW_RELATIONS or _FAR_LESS * kinds < min(variety))
    makes = [sample[place].makes for place in ends]
    is_other_make = makes[0] == makes[1] and middle.makes.isdisjoint(makes[0])
    is_likely = is_varied and makes[0] == makes[1] and (is_few or (is_other_make and rows >= _MANY_ROWS))
    return _Challenge(Fit.POSSIBLE, _IS_RELATION) if is_likely else _NONE


def _among_integers(sample: Sample, favourite: Pair, rival: Pair, odd: int) -> _Challenge:
    column, rows = sample[odd], len(sample.rows)
    ours, theirs = sample.likeness(favourite), sample.likeness(rival)
    if not _are_next(rival, odd) or sample[rival[1]].is_constant:
        return _NONE
    if rival[0] < odd:
        fewest = min(len(sample[place].distinct) for place in rival)
        is_relation = _FAR_LESS * len(column.distinct) <= fewest and theirs >= _ALIKE > ours
        return _Challenge(Fit.POSSIBLE, _IS_RELATION) if is_relation else _NONE
    repeats = not sample[rival[0]].is_unique
    is_far = rows > 2 and ours == 0 and not sample[rival[0]].is_constant
    if column.counts_rows and theirs > 0:
        has_needless_loops = rows > 2 and sample.loops(favourite) > 0 and sample.loops(rival) == 0
        if has_needless_loops or (rows >= _MIN_ROWS_FOR_INDEX and repeats) or (is_far and theirs >= SHARED):
            return _Challenge(Fit.POSSIBLE, _COUNTS_ROWS)
    if theirs < _ALIKE or theirs <= ours or len(sample[rival[0]].distinct) < 3:
        return _NONE
    if column.is_unique and rows >= _MIN_ROWS_FOR_INDEX and (repeats or theirs > 2 * ours + _ALIKE):
        return _Challenge(Fit.POSSIBLE, _IS_KEY)
    is_far_above = max(column.integers) > _FAR_LESS * max(sample[rival[0]].integers)
    if _FAR_LESS * ours < theirs and len(column.distinct) > 1 and (is_far_above or rows >= _MANY_ROWS):
        return _Challenge(Fit.POSSIBLE, _IS_APART)
    return _NONE
