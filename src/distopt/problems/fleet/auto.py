"""`auto`: islands anneal, and the first of them also works on the proof."""

from typing import TYPE_CHECKING, Any

from distopt.core.settings import Budget
from distopt.problems.fleet.annealing import Annealer
from distopt.problems.fleet.exact import MOVES_PER_BURST, ProvingSearch
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance

if TYPE_CHECKING:
    from distopt.problems.fleet.problem import FleetProblem

PROOF_SHARE_ALONE = 0.5
PROOF_SHARE_IN_COMPANY = 0.9


class Auto(ProvingSearch[WideSettings]):
    """`lead` is how far the prover is ahead of its share of the evaluations."""

    settings_type = WideSettings
    default_budget = Budget(evaluations=60_000, seconds=120)
    meetings = 15
    most_trips_to_branch = 1000
    saved = ("lead",)

    def __init__(self, problem: "FleetProblem", settings: WideSettings, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.annealer = self.parts["annealer"] = Annealer(self.incumbent, self.rng)
        self.lead = 0.0

    def rehearse(self) -> None:
        super().rehearse()
        self._anneal(Allowance(evaluations=1))

    def advance(self, allowance: Allowance) -> int:
        share = PROOF_SHARE_ALONE if self.context.width == 1 else PROOF_SHARE_IN_COMPANY
        if self.context.island == 0 and self.lead <= 0 and not self.prover.finished:
            count = self.prove(allowance)
            self.lead += count * (1 - share)
        else:
            count = self._anneal(allowance)
            self.lead -= count * share
        return count

    def _anneal(self, allowance: Allowance) -> int:
        sweeps = min(allowance.evaluations, max(1, MOVES_PER_BURST // 2 // self.sweep_moves))
        partners = self.problem.partners
        self.annealer.advance(partners, sweeps, allowance.progress, allowance.progress_step)
        return sweeps

    def message(self) -> Any:
        return self.incumbent.after

    def hear(self, messages: list[Any]) -> None:
        for after in messages:
            self.incumbent.offer(after)
