"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan), over any `Space`.

The libraries' versions breed only vectors, and this one must also breed by a problem's own moves.
"""

import numpy as np

from distopt.core.evaluation import Candidate, Evaluation, Plan, costs, rank
from distopt.core.fronts import crowding_distances, non_dominated
from distopt.core.settings import Budget
from distopt.search.genetic import Genetic


class NSGA2(Genetic):
    """A genetic algorithm whose survivors are the first fronts, and the least crowded of the last.

    Infeasible plans come after all feasible ones, the least broken first.
    """

    default_budget = Budget(evaluations=500)

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.told += 1
        new = evaluation is not None and all(candidate.solution != s for s, _ in self.survivors)
        if new and evaluation:
            self.survivors.append(Plan(candidate.solution, evaluation.bare()))
        if self.told == self.settings.population:
            self.survivors = self._sorted(self.survivors)[: self.settings.population]
        return new

    def _sorted(self, plans: list[Plan]) -> list[Plan]:
        sense = self.space.sense
        count = max((len(plan.evaluation.objectives) for plan in plans), default=0)
        sound, rest = list[Plan](), list[Plan]()
        for plan in sorted(plans, key=lambda plan: rank(plan.evaluation, sense)):
            own = costs(plan.evaluation, sense)
            whole = len(own) >= count and np.isfinite(own).all()
            (sound if plan.evaluation.feasible and whole else rest).append(plan)
        scores = np.array([costs(plan.evaluation, sense) for plan in sound], dtype=float)
        left, order = np.arange(len(sound)), list[int]()
        while len(left):
            front = left[non_dominated(scores[left])]
            order.extend(front[np.argsort(-crowding_distances(scores[front]), kind="stable")])
            left = np.setdiff1d(left, front)
        return [sound[place] for place in order] + rest

    def _cutoff(self) -> float:
        """A plan that loses on the first objective may still be on the front."""
        return np.inf
