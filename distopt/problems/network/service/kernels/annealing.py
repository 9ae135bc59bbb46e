"""Simulated annealing of routes and headways.

A move is judged block by block, and given up once the destinations seen so far show that it will
fail: a sequential test, as in Korattikara, Chen and Welling's approximate Metropolis test.
"""

import math
from typing import NamedTuple

from distopt.core.arrays import Floats
from distopt.problems.network.service.kernels.arrays import DRAFTS, Editor, Judge, Routes, Score
from distopt.problems.network.service.kernels.moves import (
    KINDS,
    RETIME,
    move,
    nearest_choice,
    reach,
    restore,
)
from distopt.problems.network.service.kernels.paths import (
    NOWHERE,
    copy_route,
    link_minutes,
    metres_apart,
    same_path,
)
from distopt.problems.network.service.kernels.strategies import (
    find_strategies,
    index_calls,
    load_passengers,
)
from distopt.problems.network.service.kernels.vectors import load, store, total
from distopt.search.compiling import inlined, inner, kernel, merged, whole
from distopt.search.kernels import below, tolerance, uniform

CURRENT, TRIAL, BEST = range(3)
"""The rows of the array of scores."""

MOST_REPAIRS = 3
"""The lost nodes that one move may try to reach again. Longer chains almost never succeed."""

MOST_DRAWS = 30
"""A step ends after so many moves that break a rule, so that a plan with no neighbour ends too."""

STANDARD_ERRORS = 1.0
"""How sure the sequential test must be. A good move that is lost costs less than a slow test."""

OVERLOAD_MINUTES = 300.0
"""The price of a passenger who finds no room. It is well above what any detour would cost."""


class Chain(NamedTuple):
    """The terms of one burst. `shares` are the chances of the kinds of move.

    With choices of headway, a plan may run over its buses for a while: a bus beyond the budget
    costs `over_price`, and a spare one earns `spare_price`. Loads are found only if `crowded`.
    """

    steps: int
    shares: Floats
    temperature: float
    over_price: float
    spare_price: float
    change_price: float
    crowded: bool


@kernel
def anneal(
    editor: Editor,
    judge: Judge,
    current: Routes,
    best: Routes,
    scores: Score,
    chain: Chain,
    statistics: Floats,
) -> None:
    """`statistics` gets each kind's summed change in rows 0 and its blocks judged in row 1."""
    now, new = scores[CURRENT], scores[TRIAL]
    for _ in range(chain.steps):
        kind = _propose(editor, current, chain.shares, new)
        if kind == NOWHERE:
            continue
        before = now.minutes + _surcharge(editor, now, chain)
        limit = before + tolerance(editor.random, chain.temperature)
        new.overload = 0.0
        _lay_lines(editor, judge)
        statistics[1, kind] += 1 + _judge(
            editor, judge, now, new, limit - _surcharge(editor, new, chain)
        )
        passed = new.minutes + _surcharge(editor, new, chain) <= limit
        passed = passed and (kind == RETIME or _parts(editor, judge) <= editor.limits.parts)
        if passed and chain.crowded:
            _score_fully(editor, judge, new)
            passed = new.minutes + _surcharge(editor, new, chain) <= limit
        if passed:
            statistics[0, kind] += abs(new.minutes + _surcharge(editor, new, chain) - before)
            _settle(editor, editor.trial, current)
            scores[CURRENT] = new
            for block in range(len(judge.costs)):
                store(judge.costs, block, load(judge.trial_costs, block))
            keep_if_best(editor.trial, editor.limits.buses, best, scores)
        else:
            _settle(editor, current, editor.trial)


@kernel
def keep_if_best(current: Routes, buses: float, best: Routes, scores: Score) -> None:
    now, record = scores[CURRENT], scores[BEST]
    if now.buses > buses or (now.overload > 0 and record.overload == 0):
        return
    gain = record.minutes - now.minutes + OVERLOAD_MINUTES * (record.overload - now.overload)
    if gain > 0 or (now.overload == 0 and record.overload > 0):
        scores[BEST] = now
        for slot in range(len(best.cycle)):
            copy_route(current, slot, best, slot)


@kernel
def rescore(editor: Editor, judge: Judge, score: Score) -> float:
    """Share out the trial plan's buses and judge it. Returns how full its fullest bus is."""
    score.buses = _share_buses(editor)
    _lay_lines(editor, judge)
    return _score_fully(editor, judge, score)


@inlined
def _surcharge(editor: Editor, score: Score, chain: Chain) -> float:
    over = score.buses - editor.limits.buses
    buses = over * (chain.over_price if over > 0 else chain.spare_price)
    return float(buses + chain.change_price * score.changes + OVERLOAD_MINUTES * score.overload)


@inner
def _settle(editor: Editor, source: Routes, target: Routes) -> None:
    """Make two plans equal again after a move."""
    for slot in range(len(editor.touched)):
        if editor.touched[slot]:
            copy_route(source, slot, target, slot)
        editor.touched[slot], target.frequency[slot] = False, source.frequency[slot]


@merged
def _propose(editor: Editor, current: Routes, shares: Floats, score: Score) -> int:
    """Make the trial plan a neighbour that keeps the rules. Returns the kind of move."""
    for _ in range(MOST_DRAWS):
        kind, draw = 0, uniform(editor.random) - shares[0]
        while draw > 0 and kind < KINDS - 1:
            kind += 1
            draw -= shares[kind]
        if move(editor, kind) and (kind == RETIME or _mend(editor, current)):
            score.buses, score.changes = _share_buses(editor), _changes(editor)
            if score.buses <= editor.limits.buses or len(editor.limits.choices):
                return kind
        _settle(editor, current, editor.trial)
    return NOWHERE


@merged
def _mend(editor: Editor, current: Routes) -> bool:
    """Repair what a move broke. False if that fails, or if no path has changed."""
    if _changes(editor) > editor.limits.changes:
        restore(editor)
    lost, node = _lost_nodes(editor)
    for _ in range(MOST_REPAIRS):
        if lost and reach(editor, node):
            lost, node = _lost_nodes(editor)
    moved = False
    for slot in range(len(editor.touched)):
        moved = moved or (editor.touched[slot] and not same_path(editor.trial, current, slot))
    return moved and not lost and not _excess(editor)


@inner
def _lost_nodes(editor: Editor) -> tuple[int, int]:
    """How many nodes have no stop within a walk, and a random one of them."""
    trial, walks, served = editor.trial, editor.walks, editor.served
    for node in range(len(served)):
        served[node] = False
    for row in range(len(trial.length) - 2 * DRAFTS):
        for place in range(trial.length[row]):
            served[trial.stops[row, place]] = True
    lost, chosen = 0, NOWHERE
    for node in range(len(served)):
        if served[node] or not editor.limits.needs_stop[node]:
            continue
        for walk in range(walks.first[node], walks.short_end[node]):
            if served[walks.node[walk]]:
                break
        else:
            lost += 1
            chosen = node if not below(editor.random, lost) else chosen
    return lost, chosen


@inner
def _changes(editor: Editor) -> int:
    """Today's routes that are gone, or the plan's that are new, whichever are more."""
    gone = new = 0
    for slot in range(len(editor.touched) - DRAFTS):
        if editor.limits.changes < len(editor.touched) and not same_path(
            editor.trial, editor.today, slot
        ):
            gone += editor.today.length[2 * slot] > 0
            new += editor.trial.length[2 * slot] > 0
    return max(gone, new)


@inner
def _excess(editor: Editor) -> int:
    """The routes and the changes beyond their limits."""
    routes = 0
    for slot in range(len(editor.touched) - DRAFTS):
        routes += editor.trial.length[2 * slot] > 0
    return max(0, routes - editor.limits.routes) + max(0, _changes(editor) - editor.limits.changes)


@inlined
def _most_frequency(editor: Editor, slot: int) -> float:
    """A route whose buses never come back may not run more often than it does today."""
    trial, limits, row = editor.trial, editor.limits, 2 * slot
    if not trial.length[row + 1]:
        start, end = trial.stops[row, 0], trial.stops[row, trial.length[row] - 1]
        if metres_apart(editor.roads, start, end) > limits.turn_metres:
            today = min(editor.today.frequency[slot], limits.most_frequency)
            return float(max(today, limits.least_frequency))
    return limits.most_frequency


@inner
def _share_buses(editor: Editor) -> float:
    """Scale all frequencies to the budget, or round them to the choices. Returns the buses."""
    trial, limits = editor.trial, editor.limits
    scale, buses = 1.0, 0.0
    for _ in range(len(editor.touched) + 2):
        buses = can_rise = can_fall = 0.0
        for slot in range(len(editor.touched) - DRAFTS):
            if not trial.length[2 * slot]:
                continue
            most = _most_frequency(editor, slot)
            frequency = min(max(scale * trial.frequency[slot], limits.least_frequency), most)
            if len(limits.choices):
                choice = nearest_choice(editor, frequency)
                frequency = limits.choices[choice - (limits.choices[choice] > most)]
            trial.frequency[slot], own = frequency, frequency * trial.cycle[slot]
            buses += own
            can_rise += own * (frequency < most)
            can_fall += own * (frequency > limits.least_frequency)
        # Aiming just below the budget keeps rounding from ending above it.
        spare = limits.buses * (1 - 1e-10) - buses
        movable = can_rise if spare > 0 else can_fall
        if len(limits.choices) or not movable or abs(spare) < 1e-10 * limits.buses:
            break
        scale = 1 + spare / movable
    return buses


@inner
def _lay_lines(editor: Editor, judge: Judge) -> None:
    """Put the trial plan's lines after those that are not planned."""
    trial, lines, line = editor.trial, judge.lines, judge.other_lines
    for row in range(len(trial.length) - 2 * DRAFTS):
        if not trial.length[row]:
            continue
        first, before = whole(lines.first[line]), NOWHERE
        for place in range(trial.length[row]):
            node, call = whole(trial.stops[row, place]), first + place
            lines.node[call], lines.frequency[call] = node, trial.frequency[row // 2]
            lines.minutes[call] = link_minutes(editor.roads, before, node) if place else 0.0
            before = node
        lines.route[line] = judge.other_lines + row // 2
        line += 1
        lines.first[line] = first + trial.length[row]
    lines.used[0] = line
    index_calls(lines)


@merged
def _judge(editor: Editor, judge: Judge, now: Score, new: Score, limit: float) -> int:
    """Set the new mean journey, or infinity if it will exceed `limit`. Returns the blocks used."""
    blocks = len(judge.costs)
    first = below(editor.random, blocks)
    change = weight = changes_squared = products = weights_squared = 0.0
    for seen in range(1, blocks + 1):
        block = (first + seen) % blocks
        _find(editor, judge, block)
        changes = load(judge.trial_costs, block) - load(judge.costs, block)
        weights = load(judge.weights, block)
        change, weight = change + total(changes), weight + total(weights)
        changes_squared += total(changes * changes)
        products += total(changes * weights)
        weights_squared += total(weights * weights)
        if seen < blocks and weight > 0:
            # The ratio estimator and its standard error, for a sample without replacement.
            mean = change / weight
            scatter = changes_squared - 2 * mean * products + mean**2 * weights_squared
            error = math.sqrt(max(scatter * (1 - weight), 0.0)) / weight
            if now.minutes + mean - STANDARD_ERRORS * error > limit:
                new.minutes = math.inf
                return seen
    new.minutes = now.minutes + change
    return blocks


@inlined
def _find(editor: Editor, judge: Judge, block: int) -> None:
    lines, to = judge.lines, judge.destinations
    find_strategies(lines, editor.walks, to, block, judge.labels, judge.trial_costs)


@inner
def _score_fully(editor: Editor, judge: Judge, score: Score) -> float:
    """Judge the lines with their loads. Returns how full the fullest bus is, as a share."""
    lines, loads = judge.lines, judge.loads
    for call in range(lines.first[lines.used[0]]):
        loads.aboard[call] = 0.0
    for line in range(lines.used[0]):
        loads.benefit[line] = 0.0
    score.minutes, score.overload, score.changes, fullest = 0.0, 0.0, _changes(editor), 0.0
    for block in range(len(judge.costs)):
        _find(editor, judge, block)
        load_passengers(lines, editor.walks, judge.destinations, block, judge.labels, loads)
        score.minutes += total(load(judge.trial_costs, block))
    for line in range(judge.other_lines, lines.used[0]):
        peak, room = 0.0, editor.limits.full * lines.frequency[lines.first[line]]
        for call in range(lines.first[line], lines.first[line + 1]):
            peak = max(peak, loads.aboard[call])
        score.overload += max(0.0, peak - room)
        fullest = max(fullest, peak / room)
    return fullest


@inner
def _parts(editor: Editor, judge: Judge) -> int:
    """Into how many parts the planned routes fall, when passengers may walk and use all lines."""
    lines, walks, parents = judge.lines, editor.walks, judge.parents
    routes, nodes = len(parents) - len(editor.served), len(editor.served)
    for item in range(len(parents)):
        parents[item] = item
    for line in range(lines.used[0]):
        for call in range(lines.first[line], lines.first[line + 1]):
            _unite(judge, whole(lines.route[line]), routes + whole(lines.node[call]))
    for node in range(nodes):
        if lines.first_at[node] < lines.first_at[node + 1]:
            for walk in range(walks.first[node], walks.short_end[node]):
                other = whole(walks.node[walk])
                if other < node and lines.first_at[other] < lines.first_at[other + 1]:
                    _unite(judge, routes + node, routes + other)
    parts = 0
    for slot in range(len(editor.touched) - DRAFTS):
        route = judge.other_lines + slot
        parts += editor.trial.length[2 * slot] > 0 and parents[route] == route
    return parts


@inlined
def _unite(judge: Judge, one: int, other: int) -> None:
    """Union-find, in which a planned route becomes the root wherever there is one."""
    parents, planned = judge.parents, judge.other_lines
    while parents[one] != one:
        parents[one] = parents[parents[one]]
        one = parents[one]
    while parents[other] != other:
        parents[other] = parents[parents[other]]
        other = parents[other]
    if (one - planned) % len(parents) < (other - planned) % len(parents):
        parents[other] = one
    else:
        parents[one] = other


@kernel
def cover(
    editor: Editor, judge: Judge, current: Routes, best: Routes, steps: int, hottest: float
) -> float:
    """Anneal towards the fewest buses that keep the rules, all at the least frequency.

    It stops at the first plan within the budget. Returns the buses of `best`, or infinity.
    """
    limits, fewest, held_buses, held_broken = editor.limits, math.inf, math.inf, 0
    for step in range(steps):
        lost, node = _lost_nodes(editor)
        if not step:
            made = True
        elif lost and uniform(editor.random) < 0.5:
            made = reach(editor, node)
        else:
            made = move(editor, 1 + below(editor.random, KINDS - 1))
            lost, node = _lost_nodes(editor)
            if made and lost and uniform(editor.random) < 0.5:
                reach(editor, node)
        buses = 0.0
        for slot in range(len(editor.touched) - DRAFTS):
            buses += editor.trial.cycle[slot] * limits.least_frequency
        # A broken rule grows dearer, until no saving in buses makes up for it.
        progress = step / steps
        price = hottest * (4 + 400 * progress**2)
        broken = _lost_nodes(editor)[0] + 4 * _excess(editor) if made else 0
        limit = held_buses + price * held_broken
        limit += tolerance(editor.random, hottest * 0.01**progress)
        if made and buses + price * broken <= limit:
            _lay_lines(editor, judge)
            broken += 4 * max(0, _parts(editor, judge) - limits.parts)
            made = buses + price * broken <= limit
        else:
            made = False
        if not made:
            _settle(editor, current, editor.trial)
            continue
        _settle(editor, editor.trial, current)
        held_buses, held_broken = buses, broken
        if not broken and 0 < buses < fewest:
            fewest = buses
            for slot in range(len(editor.touched)):
                copy_route(current, slot, best, slot)
            if buses <= limits.buses:
                break
    return fewest
