"""When a worker has nothing to do, decides which lanes of a busy one's heat should move to it.

A lane that moves starts again, and is no longer timed beside those that stay. So short heats are
left alone.
"""

import math
from typing import NamedTuple

from ..planning.specs import Lane
from ..store.anchors import anchors_for
from ..worker.board import MOST_LANES
from .tasks import GoingLane, Task

_LEAST_GAIN_SECONDS = 1.5
# A solver that has held its turn for this long may have hung. Before its first iterate it may be
# importing, or compiling where we cannot see.
_STUCK_SECONDS, _STUCK_AT_START_SECONDS = 5.0, 30.0


class Move(NamedTuple):
    """Lanes that leave their heat together, to form a new one."""

    places: list[int]  # of the lanes that move, in their heat
    anchors: list[Lane]  # to be timed again beside them


def behind_a_stuck_lane(task: Task) -> list[Move]:
    """The rivals of a silent solver, once they have waited for longer than they had run."""
    going = task.going()
    stuck = max(going, key=lambda lane: lane.silent_seconds, default=None)
    others = [lane for lane in going if lane is not stuck]
    if stuck is None or not others:
        return []
    patience = _STUCK_SECONDS if stuck.state.epoch >= 0 else _STUCK_AT_START_SECONDS
    if stuck.silent_seconds < max(patience, sum(lane.seconds for lane in others)):
        return []
    return [Move([lane.place for lane in others], [])]


def to_share_out(task: Task, idle: int, with_anchors: bool) -> list[Move]:
    """Lanes for each of the idle workers, if the heat would then end clearly sooner."""
    going = sorted(task.going(), key=_seed)
    known = [lane.seconds + lane.seconds_left for lane in going if lane.seconds_left < math.inf]
    if len(going) < 2 or not known:
        return []
    usual = sum(known) / len(known)
    costs = {
        lane.place: lane.seconds + lane.seconds_left if lane.seconds_left < math.inf else usual
        for lane in going
    }
    staying, *moving = _even_groups(going, costs, idle + 1)
    lanes = task.heat_lanes()
    candidates = {lanes[lane.place][0].id: lane for lane in staying}
    moves, ends = [], [sum(costs[lane.place] - lane.seconds for lane in staying)]
    for group in moving:
        places, anchors = [lane.place for lane in group], list[Lane]()
        if with_anchors:
            kept = [lanes[lane.place] for lane in staying]
            anchors = anchors_for((lanes[p] for p in places), kept)[: MOST_LANES - len(group)]
        moves.append(Move(places, anchors))
        extra = [candidates[anchor[0].id].place for anchor in anchors]
        ends.append(sum(costs[place] for place in (*places, *extra)))
    left = sum(costs[lane.place] - lane.seconds for lane in going)
    return moves if max(ends) + _LEAST_GAIN_SECONDS < left else []


def _seed(lane: GoingLane) -> int:
    return -1 if lane.run.method.seed is None else lane.run.method.seed


def _even_groups(
    going: list[GoingLane], costs: dict[int, float], count: int
) -> list[list[GoingLane]]:
    """Cut the list into stretches of about equal cost, which keeps a seed's rivals together."""
    groups: list[list[GoingLane]] = [[] for _ in range(count)]
    share, before = sum(costs.values()) / count or 1.0, 0.0
    for lane in going:
        groups[min(int((before + costs[lane.place] / 2) / share), count - 1)].append(lane)
        before += costs[lane.place]
    return [group for group in groups if group]
