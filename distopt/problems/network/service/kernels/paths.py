"""Builds routes from pieces of other routes, joined by quickest paths."""

import math

from distopt.problems.network.service.kernels.arrays import DRAFTS, FAR, Editor, Roads, Routes
from distopt.search.compiling import inlined, inner, whole

NOWHERE = -1

JUNCTION_STOPS = 4
"""How far along two routes' ways back a junction is sought. One-way streets displace it."""

STOP_MINUTES = 0.1
"""Breaks ties in favour of the junction that lies opposite."""

TWIN_WALK_WEIGHT = 2.0
"""A stop on the way back may be a minute's walk further off if that saves two minutes' driving."""


@inlined
def draft(routes: Routes, number: int) -> int:
    """The slot of a draft. Drafts follow the plan's own slots."""
    return len(routes.cycle) - DRAFTS + number


@inlined
def metres_apart(roads: Roads, one: int, other: int) -> float:
    squares = 0.0
    for axis in range(3):
        squares += (roads.points[one, axis] - roads.points[other, axis]) ** 2
    return math.sqrt(squares)


@inlined
def link_minutes(roads: Roads, tail: int, head: int) -> float:
    for link in range(roads.first_link[tail], roads.first_link[tail + 1]):
        if roads.link_head[link] == head:
            return float(roads.link_minutes[link])
    return FAR


@inner
def copy_route(source: Routes, slot: int, target: Routes, into: int) -> None:
    for way in range(2):
        length = target.length[2 * into + way] = source.length[2 * slot + way]
        for place in range(length):
            target.stops[2 * into + way, place] = source.stops[2 * slot + way, place]
    target.cycle[into], target.frequency[into] = source.cycle[slot], source.frequency[slot]


@inlined
def _append(editor: Editor, row: int, node: int, piece: int) -> int:
    """Add a node, or cut the loop that it closes with the stops before `piece`. Returns `piece`.

    A loop within one piece is kept, since today's routes have some on purpose.
    """
    stops, length, place = editor.trial.stops, editor.trial.length, editor.place[node]
    known = place < length[row] and stops[row, place] == node
    if known and place < piece:
        length[row] = place + 1
        return whole(place)
    # A full row has more stops than a route may, so it is refused later.
    if length[row] < stops.shape[1]:
        if not known:
            editor.place[node] = length[row]
        stops[row, length[row]] = node
        length[row] += 1
    return piece


@inner
def _drive(editor: Editor, row: int, target: int) -> bool:
    trial = editor.trial
    if not trial.length[row]:
        _append(editor, row, whole(editor.roads.home[target]), whole(0))
    node = whole(trial.stops[row, trial.length[row] - 1])
    while node != target:
        node = whole(editor.roads.toward[target, node])
        if node < 0:
            return False
        _append(editor, row, node, trial.length[row])
    return bool(trial.length[row] < trial.stops.shape[1])


@inner
def splice(editor: Editor, row: int, head: int, last: int, via: int, tail: int, first: int) -> bool:
    """Fill a row with row `head` up to `last`, a way through `via`, and row `tail` from `first`.

    Each of `last`, `via` and `first` may be `NOWHERE`. A loose end goes on to a terminal.
    """
    stops, length = editor.trial.stops, editor.trial.length
    length[row] = 0
    for place in range(last + 1):
        _append(editor, row, whole(stops[head, place]), whole(0))
    if via != NOWHERE and not _drive(editor, row, via):
        return False
    if first == NOWHERE:
        return _drive(editor, row, whole(editor.roads.home[stops[row, length[row] - 1]]))
    if not _drive(editor, row, whole(stops[tail, first])):
        return False
    piece = length[row] - 1
    for place in range(first + 1, length[tail]):
        piece = _append(editor, row, whole(stops[tail, place]), piece)
    return True


@inner
def _opposite(editor: Editor, row: int, place: int) -> int:
    """The place on the way back that lies nearest to a place on the way out."""
    if place == NOWHERE:
        return NOWHERE
    stops, length = editor.trial.stops, editor.trial.length
    expected = (length[row] - 1 - place) * length[row ^ 1] / length[row]
    best, least = 0, math.inf
    for other in range(length[row ^ 1]):
        metres = metres_apart(editor.roads, stops[row, place], stops[row ^ 1, other])
        if metres + abs(other - expected) < least:
            best, least = other, metres + abs(other - expected)
    return best


@inner
def _twin(editor: Editor, via: int, origin: int, target: int) -> int:
    """The node near `via` that suits a drive from `origin` to `target`. Either may be missing."""
    walks, minutes = editor.walks, editor.roads.minutes
    best, least = via, FAR
    for walk in range(walks.first[via], walks.short_end[via]):
        node, cost = whole(walks.node[walk]), TWIN_WALK_WEIGHT * walks.minutes[walk]
        cost += minutes[origin, node] if origin != NOWHERE else 0.0
        cost += minutes[node, target] if target != NOWHERE else 0.0
        if cost < least:
            best, least = node, cost
    return best


@inner
def recombine(
    editor: Editor, slot: int, head: int, last: int, via: int, tail: int, first: int
) -> bool:
    """As `splice`, but for both directions of a slot. The frequency is that of `head`."""
    trial, out, back = editor.trial, 2 * slot, 2 * slot + 1
    stops, length = trial.stops, trial.length
    trial.frequency[slot] = trial.frequency[head // 2]
    if not splice(editor, out, head, last, via, tail, first):
        return False
    if editor.roads.two_way:
        length[back] = length[out]
        for place in range(length[out]):
            stops[back, place] = stops[out, length[out] - 1 - place]
        return True
    leave, join = _opposite(editor, tail, first), _opposite(editor, head, last)
    if via != NOWHERE:
        origin = whole(stops[tail ^ 1, leave]) if leave != NOWHERE else NOWHERE
        target = whole(stops[head ^ 1, join]) if join != NOWHERE else NOWHERE
        via = _twin(editor, via, origin, target)
    elif leave != NOWHERE and join != NOWHERE and head != tail:
        leave, join = _junction(editor, tail ^ 1, leave, head ^ 1, join)
    return splice(editor, back, tail ^ 1, leave, via, head ^ 1, join)


@inlined
def _junction(editor: Editor, one: int, leave: int, other: int, join: int) -> tuple[int, int]:
    """The places, near those given, from which one row reaches the other soonest."""
    stops, length = editor.trial.stops, editor.trial.length
    best, least = (leave, join), FAR
    for here in range(max(0, leave - JUNCTION_STOPS), min(length[one], leave + JUNCTION_STOPS)):
        for there in range(
            max(0, join - JUNCTION_STOPS), min(length[other], join + JUNCTION_STOPS)
        ):
            cost = editor.roads.minutes[stops[one, here], stops[other, there]]
            cost += STOP_MINUTES * (abs(here - leave) + abs(there - join))
            if cost < least:
                best, least = (here, there), cost
    return best


@inner
def adopt(editor: Editor, source: int, slot: int) -> bool:
    """Put a draft into a slot, unless it breaks a rule for single routes or copies another."""
    trial, limits, roads = editor.trial, editor.limits, editor.roads
    cycle = 2 * limits.layover
    for row in range(2 * source, 2 * source + 2):
        length, minutes = trial.length[row], 0.0
        if not limits.fewest_stops <= length <= limits.most_stops:
            return False
        for place in range(1, length):
            minutes += link_minutes(roads, trial.stops[row, place - 1], trial.stops[row, place])
        start, end = trial.stops[row, 0], trial.stops[row, length - 1]
        if minutes > limits.route_minutes or roads.home[start] != start or roads.home[end] != end:
            return False
        if not _can_turn(editor, end, trial.stops[row ^ 1, 0]):
            return False
        cycle += minutes
    for other in range(len(trial.cycle) - DRAFTS):
        if (
            other != slot
            and abs(trial.cycle[other] - cycle) < 1e-9
            and _is_copy(trial, source, other)
        ):
            return False
    trial.cycle[source] = cycle
    copy_route(trial, source, trial, slot)
    editor.touched[slot] = True
    return True


@inlined
def _can_turn(editor: Editor, end: int, start: int) -> bool:
    turns, known = editor.limits.turns, False
    for turn in range(len(turns)):
        known |= turns[turn, 0] == end and turns[turn, 1] == start
    return known or metres_apart(editor.roads, end, start) <= editor.limits.turn_metres


@inlined
def _is_copy(routes: Routes, one: int, other: int) -> bool:
    out = 2 * other + (routes.stops[2 * other, 0] != routes.stops[2 * one, 0])
    return _same_row(routes, 2 * one, routes, out) and _same_row(
        routes, 2 * one + 1, routes, out ^ 1
    )


@inner
def same_path(one: Routes, other: Routes, slot: int) -> bool:
    out, back = 2 * slot, 2 * slot + 1
    return _same_row(one, out, other, out) and _same_row(one, back, other, back)


@inlined
def _same_row(one: Routes, row: int, other: Routes, other_row: int) -> bool:
    if one.length[row] != other.length[other_row]:
        return False
    for place in range(one.length[row]):
        if one.stops[row, place] != other.stops[other_row, place]:
            return False
    return True
