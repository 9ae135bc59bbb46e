"""The moves of `service`. Each changes the trial plan, and returns False if it came to nothing."""

import math

from distopt.problems.network.service.kernels.arrays import DRAFTS, FAR, Editor
from distopt.problems.network.service.kernels.paths import (
    NOWHERE,
    adopt,
    copy_route,
    draft,
    metres_apart,
    recombine,
    same_path,
    splice,
)
from distopt.search.compiling import inlined, inner, merged, whole
from distopt.search.kernels import below, uniform

RETIME, TRIM, EXTEND, REROUTE, ONE_SIDE, EXCHANGE, GRAFT, JOIN, SPLIT, DROP, ADD, RESTORE = range(
    12
)
KINDS = 12

WIDEST_RETIMING = 0.6
"""One move changes a frequency by a factor of at most e to this power."""

MEETING_MINUTES = 3.0
"""Two routes meet where one is about this near to the other."""

PARTNERS_TRIED = 12
"""The routes that are tried for one that meets a place. More would favour exact crossings."""


@inlined
def _coin(editor: Editor) -> bool:
    return uniform(editor.random) < 0.5


@inlined
def _mostly_small(editor: Editor, limit: int) -> int:
    """A number in [0, limit), spread evenly on a log scale."""
    return int(math.exp(uniform(editor.random) * math.log(limit + 1.0))) - 1


@inlined
def _near(editor: Editor, node: int) -> int:
    nearest = editor.roads.nearest
    return whole(nearest[node, _mostly_small(editor, nearest.shape[1])])


@inlined
def _used_slot(editor: Editor) -> int:
    return _some_slot(editor, whole(1))


@inlined
def _free_slot(editor: Editor) -> int:
    return _some_slot(editor, whole(0))


@inner
def _some_slot(editor: Editor, used: int) -> int:
    chosen, seen = whole(NOWHERE), whole(0)
    for slot in range(len(editor.touched) - DRAFTS):
        seen += (editor.trial.length[2 * slot] > 0) == used
    wanted = below(editor.random, seen)
    for slot in range(len(editor.touched) - DRAFTS):
        if (editor.trial.length[2 * slot] > 0) == used:
            chosen, wanted = slot, wanted - 1
            if wanted < 0:
                break
    return chosen


@inlined
def _editable(editor: Editor, slot: int) -> bool:
    return bool(editor.trial.length[2 * slot + 1] and not editor.limits.fixed[slot])


@inlined
def _clear(editor: Editor, slot: int) -> None:
    trial = editor.trial
    trial.length[2 * slot] = trial.length[2 * slot + 1] = 0
    trial.cycle[slot] = 0.0
    editor.touched[slot] = True


@inner
def _rebuild(
    editor: Editor, slot: int, head: int, last: int, via: int, tail: int, first: int
) -> bool:
    spare = draft(editor.trial, 0)
    if slot == NOWHERE or not recombine(editor, spare, head, last, via, tail, first):
        return False
    return adopt(editor, spare, slot)


@inner
def move(editor: Editor, kind: int) -> bool:
    trial, slot = editor.trial, _used_slot(editor)
    if kind == ADD or slot == NOWHERE:
        return _add(editor, below(editor.random, len(editor.served)))
    if kind == RETIME:
        return _retime(editor, slot)
    if kind == RESTORE:
        return restore(editor)
    if editor.limits.fixed[slot]:
        return False
    if kind == DROP:
        return _drop(editor, slot)
    if not trial.length[2 * slot + 1]:
        return _give_way_back(editor, slot)
    row, none = 2 * slot + below(editor.random, 2), whole(NOWHERE)
    length = trial.length[row]
    if kind in (TRIM, EXTEND):
        last = length - 1 - (kind == TRIM)
        last -= _mostly_small(editor, last) if kind == TRIM or _coin(editor) else 0
        via = _near(editor, whole(trial.stops[row, last])) if kind == EXTEND else none
        return _rebuild(editor, slot, row, last, via, row, none)
    if kind in (REROUTE, ONE_SIDE):
        return _reroute(editor, row, kind == ONE_SIDE)
    if kind == SPLIT:
        place, free = below(editor.random, length), _free_slot(editor)
        overlap = max(0, place - _mostly_small(editor, length))
        return _rebuild(editor, free, row, none, none, row, overlap) and _rebuild(
            editor, slot, row, place, none, row, none
        )
    return _cross(editor, row, kind)


@inlined
def _retime(editor: Editor, slot: int) -> bool:
    """With choices, a step is so coarse that a second route may take the opposite one."""
    frequency, choices = editor.trial.frequency, editor.limits.choices
    if not len(choices):
        frequency[slot] *= math.exp(WIDEST_RETIMING * (2 * uniform(editor.random) - 1))
        return True
    step = 1 if _coin(editor) else -1
    for _ in range(1 + below(editor.random, 3)):
        place = nearest_choice(editor, frequency[slot]) + step
        frequency[slot] = choices[min(max(place, 0), len(choices) - 1)]
        slot, step = _used_slot(editor), -step
    return True


@inlined
def nearest_choice(editor: Editor, frequency: float) -> int:
    choices, place = editor.limits.choices, 0
    while place + 1 < len(choices) and frequency**2 > choices[place] * choices[place + 1]:
        place += 1
    return place


@merged
def _reroute(editor: Editor, row: int, one_side: bool) -> bool:
    trial, slot = editor.trial, row // 2
    span = 1 + _mostly_small(editor, trial.length[row] - 1)
    last = below(editor.random, trial.length[row] - span)
    via = whole(NOWHERE)
    if uniform(editor.random) < 0.75:
        via = _near(editor, whole(trial.stops[row, last + below(editor.random, span + 1)]))
    if editor.roads.two_way or not one_side:
        return _rebuild(editor, slot, row, last, via, row, last + span)
    spare = draft(trial, 0)
    copy_route(trial, slot, trial, spare)
    return splice(editor, 2 * spare + row % 2, row, last, via, row, last + span) and adopt(
        editor, spare, slot
    )


@merged
def _cross(editor: Editor, row: int, kind: int) -> bool:
    """Go on along another route from where the two meet. That one may give up its part."""
    trial, slot, none = editor.trial, row // 2, whole(NOWHERE)
    last = trial.length[row] - 1
    if kind == EXCHANGE or (kind == GRAFT and _coin(editor)):
        last = below(editor.random, last + 1)
    elif _coin(editor):
        last -= _mostly_small(editor, last)
    other, first = _meeting(editor, slot, whole(trial.stops[row, last]), whole(kind == JOIN))
    if other == NOWHERE:
        return False
    partner, one, two = other // 2, draft(trial, 0), draft(trial, 1)
    if not recombine(editor, one, row, last, none, other, first):
        return False
    if kind == GRAFT and _coin(editor):
        return adopt(editor, one, slot)
    if editor.limits.fixed[partner]:
        return False
    if kind == JOIN:
        buses = trial.cycle[slot] * trial.frequency[slot]
        buses += trial.cycle[partner] * trial.frequency[partner]
        _clear(editor, partner)
        if not adopt(editor, one, slot):
            return False
        trial.frequency[slot] = buses / trial.cycle[slot]
        return True
    if not recombine(editor, two, other, first, none, row, last if kind == EXCHANGE else none):
        return False
    if _coin(editor):
        trial.frequency[one] = trial.frequency[two] = (
            trial.frequency[slot] + trial.frequency[partner]
        ) / 2
    return adopt(editor, one, slot) and adopt(editor, two, partner)


@inlined
def _meeting(editor: Editor, slot: int, node: int, at_start: int) -> tuple[int, int]:
    """Another route's row, and its place that a bus reaches soonest from `node`."""
    trial = editor.trial
    best, least = (NOWHERE, NOWHERE), FAR
    for _ in range(PARTNERS_TRIED):
        row = 2 * _used_slot(editor) + below(editor.random, 2)
        if row // 2 == slot or not trial.length[row | 1]:
            continue
        for place in range(1 + trial.length[row] // 4 if at_start else trial.length[row] - 1):
            minutes = editor.roads.minutes[node, trial.stops[row, place]]
            if minutes < least:
                best, least = (row, place), minutes
        if least < MEETING_MINUTES * uniform(editor.random):
            break
    return best


@merged
def _drop(editor: Editor, slot: int) -> bool:
    """Its buses go to all routes, or to one that passes one of its stops."""
    trial = editor.trial
    node = whole(trial.stops[2 * slot, below(editor.random, trial.length[2 * slot])])
    heir = _meeting(editor, slot, node, whole(0))[0] if _coin(editor) else NOWHERE
    if heir != NOWHERE:
        buses = trial.frequency[slot] * trial.cycle[slot]
        trial.frequency[heir // 2] += uniform(editor.random) * buses / trial.cycle[heir // 2]
    _clear(editor, slot)
    return True


@inner
def _add(editor: Editor, node: int) -> bool:
    """A new route from a node to any other, at the least frequency or at that of some route."""
    trial, seed = editor.trial, draft(editor.trial, 1)
    for row in range(2 * seed, 2 * seed + 2):
        trial.stops[row, 0], trial.length[row] = node, 1
    model = _used_slot(editor)
    trial.frequency[seed] = editor.limits.least_frequency
    if model != NOWHERE and _coin(editor):
        trial.frequency[seed] = trial.frequency[model]
    via = _near(editor, node) if _coin(editor) else below(editor.random, len(editor.served))
    free = _free_slot(editor)
    return _rebuild(editor, free, 2 * seed, whole(NOWHERE), via, 2 * seed, whole(0))


@merged
def _give_way_back(editor: Editor, slot: int) -> bool:
    """Make two directions of a loop, or of a route that runs one way only."""
    trial, row, none = editor.trial, 2 * slot, whole(NOWHERE)
    spare, last = draft(trial, 0), trial.length[row] - 1
    start, end = whole(trial.stops[row, 0]), whole(trial.stops[row, last])
    trial.frequency[spare] = trial.frequency[slot]
    if metres_apart(editor.roads, start, end) <= editor.limits.turn_metres:
        turn = below(editor.random, last)
        built = splice(editor, 2 * spare + 1, row, none, none, row, turn)
    else:
        turn = last - _mostly_small(editor, last)
        trial.stops[2 * spare, 0] = trial.stops[row, turn]
        built = splice(editor, 2 * spare + 1, 2 * spare, whole(0), start, row, none)
    return (
        built
        and splice(editor, 2 * spare, row, turn, none, row, none)
        and adopt(editor, spare, slot)
    )


@inner
def restore(editor: Editor) -> bool:
    """Give a changed slot its route of today again, or free it if it had none."""
    today, trial, chosen, seen = editor.today, editor.trial, NOWHERE, 0
    for slot in range(len(editor.touched) - DRAFTS):
        if not (editor.touched[slot] or editor.limits.fixed[slot] or same_path(today, trial, slot)):
            seen += 1
            chosen = slot if not below(editor.random, seen) else chosen
    # A route of today that breaks the job's rules has no cycle.
    if chosen == NOWHERE or (today.length[2 * chosen] and not today.cycle[chosen]):
        return False
    copy_route(today, chosen, trial, chosen)
    editor.touched[chosen] = True
    return True


@inner
def reach(editor: Editor, node: int) -> bool:
    """Bring a route within a walk of a node: by a longer end, a detour, a branch or a new route."""
    trial, walks, none = editor.trial, editor.walks, whole(NOWHERE)
    choices = whole(walks.short_end[node]) - whole(walks.first[node])
    via = whole(walks.node[whole(walks.first[node]) + below(editor.random, choices)])
    row, place, least, from_end = whole(NOWHERE), whole(0), FAR, _coin(editor)
    for each in range(2 * (len(editor.touched) - DRAFTS)):
        if not _editable(editor, each // 2):
            continue
        noise, length = 1 + uniform(editor.random), trial.length[each]
        for at in range(length - 1 if from_end else 0, length):
            minutes = noise * (1 + editor.roads.minutes[trial.stops[each, at], via])
            if minutes < least:
                row, place, least = each, at, minutes
    draw = uniform(editor.random)
    if row == NOWHERE or draw < 0.05:
        return _add(editor, via)
    if place == trial.length[row] - 1:
        return _rebuild(editor, row // 2, row, place, via, row, none)
    if draw < 0.15:
        return _rebuild(editor, _free_slot(editor), row, place, via, row, none)
    last = place - _mostly_small(editor, min(place + 1, 8))
    first = place + 1 + _mostly_small(editor, min(trial.length[row] - place - 1, 16))
    return _rebuild(editor, row // 2, row, last, via, row, first)
