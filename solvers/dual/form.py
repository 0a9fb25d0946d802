"""The key `form`: a solver works on the problem itself, or on its dual."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

from ..keys import key, keys_of
from ..problem.problem import Problem
from ..running.solver import Iterate, Settings, Solver, why_not_smooth
from .problem import DualProblem, why_no_dual

PRIMAL, DUAL = FORMS = "primal", "dual"


@dataclass
class EitherForm(Solver):
    """A subclass sees an ordinary problem in `_iterate` and `_why_not`, whichever the form."""

    form: str = key(
        PRIMAL, "bcd, approx, fista: solve the problem or its dual", FORMS, role="method"
    )

    warm_starts: ClassVar[bool] = True
    needs_smooth_loss: ClassVar[bool] = False  # that depends on the form
    # A user's subclass may have a field of one of these names that means something else. It then
    # hides the key, which keeps its default. Read such a key from `_keys`, never from `self`.
    _hideable_keys: ClassVar[tuple[str, ...]] = ("form",)

    def _iterate(self, problem: Problem) -> Iterator[Iterate]:
        """Its iterates must hold Ax."""
        raise NotImplementedError

    def _why_not(self, problem: Problem) -> str | None:
        raise NotImplementedError

    def _keys(self) -> Settings:
        """The value of each key."""
        cls: type = type(self)
        return _defaults(cls) | vars(self) | self._hidden_keys()

    def _hidden_keys(self) -> Settings:
        """The keys that a subclass's own fields hide, with their defaults."""
        cls: type = type(self)
        return _hidden(cls, self._hideable_keys)

    def _is_dual(self) -> bool:
        return bool(self._keys()["form"] == DUAL)

    def _posed(self, problem: Problem) -> Problem:
        return DualProblem(problem) if self._is_dual() and not why_no_dual(problem) else problem

    def skip_reason(self, problem: Problem) -> str | None:
        if not self._is_dual():
            return why_not_smooth(problem) or self._why_not(problem)
        if not takes_form(type(self)):
            return f"form=dual would pass over {type(self).__name__}'s own iterate: use form=primal"
        if reason := why_no_dual(problem):
            return f"form=dual {reason}"
        return self._why_not(DualProblem(problem))

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        return next(self._on_duals([problem])) if self._is_dual() else self._iterate(problem)

    def carries_state(self) -> bool:
        return self._is_dual() or type(self).follow_path is not EitherForm.follow_path

    def follow_path(self, problems: Sequence[Problem]) -> Iterator[Iterator[Iterate]]:
        """For the dual form, whose u and copy of the rows pass from point to point."""
        return self._on_duals(problems)

    def _on_duals(self, problems: Sequence[Problem]) -> Iterator[Iterator[Iterate]]:
        dual, x = DualProblem(problems[0]).without_empty_rows().started(), problems[0].start()
        u = dual.start()

        def as_primal() -> Iterator[Iterate]:
            nonlocal x, u
            for epoch, state in enumerate(self._iterate(dual)):
                assert state.Ax is not None
                u, x = state.x, dual.primal_point(state.Ax) if epoch else x
                yield state._replace(x=x, Ax=None)

        yield as_primal()
        for problem in problems[1:]:
            dual = dual.following(problem, u)
            yield as_primal()


@cache  # both are asked for several times in planning a run, and in its timed set-up
def _defaults(cls: type) -> Settings:
    return {name: declared.default for name, declared in keys_of(*reversed(cls.__mro__)).items()}


@cache
def _hidden(cls: type, names: tuple[str, ...]) -> Settings:
    return {name: _defaults(cls)[name] for name in names if name not in keys_of(cls)}


def takes_form(cls: type) -> bool:
    """A user's own field of that name is not the key, and their own `iterate` may ignore it."""
    return "form" in keys_of(cls) and getattr(cls, "iterate", None) is EitherForm.iterate


@dataclass
class WithoutDual(Solver):
    """Stands in for a solver that was asked for `form=dual` and has none, so that it is skipped."""

    name: str
    form: str = DUAL

    needs_smooth_loss: ClassVar[bool] = False

    def skip_reason(self, problem: Problem) -> str:
        return f"form=dual is for bcd, approx and fista: run solver={self.name} with form=primal"
