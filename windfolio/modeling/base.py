"""What every game has, whatever is random in it: players, their constraints, and conditions."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from windfolio.errors import InputError, ScenarioMismatchError
from windfolio.expressions.derivative import Gradient, Partials
from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import (
    Relation,
    Relations,
    is_relation,
    listed,
    refuse_idle_attributes,
    relations_of,
    require_expression,
    require_variable,
    retire_constraints,
    slacks_of,
)
from windfolio.modeling.declarations import EXPLANATIONS, Declaration, Limit, Player
from windfolio.modeling.watching import Place, calling_place
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.solvers.conditions import (
    ComponentError,
    ConditionList,
    fault_in,
    on_own_bounds,
    read_conditions,
)


class BaseGame(pyo.ConcreteModel):
    """A ConcreteModel with `markets`, each supplier's `reserve`, and the methods that declare a game.

    A subclass says what is random, through `expect` and the four hooks that follow it. Once `finish` has run,
    the rest of the package reads `declaration`, and no private name.
    """

    declaration: Declaration

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(name=scenario.name)
        self._places: dict[int, Place | None] = {}
        self._changes: dict[int, Place | None] = {}
        self.scenario = scenario
        self.markets = pyo.Set(initialize=list(scenario.markets))
        self.reserve = pyo.Var(self.markets, bounds=(0, None), initialize=0.0)
        self.kkt = ConditionList()

        self._players: dict[str, Player] = {}
        self._functions: dict[str, tuple[Expr, Expr]] = {}
        self._relations: list[Relation] = []
        self._known_options: dict[str, Any] = {}
        self._unlisted_variables: list[pyo.Var] = []
        self._last_steps: list[Callable[[], object]] = []
        self._ignored_warnings: frozenset[str] = frozenset()
        self._notices: list[Notice] = []
        self._kappa = {(link.from_market, link.to_market): link.capacity_gw or 0.0 for link in scenario.links}

    def expect(self, expression: Expr) -> Expr:
        """The mean of an expression over what is random."""
        raise NotImplementedError

    def _gradient(self, variables: Sequence[Expr]) -> Callable[[Expr], Partials]:
        """What turns a player's mean objective into the conditions of its variables."""
        return Gradient(variables)

    def _require_certain(self, function: Expr, what: str) -> None:
        """Raise InputError if `function` is random in a way that a variable cannot answer."""

    def _new_multiplier(self, name: str, slack: Expr, is_equation: bool) -> Expr:
        """Add, under this unused name, the multiplier of `slack` ≥ 0 or of `slack` = 0."""
        self.add_component(name, pyo.Var(bounds=(None if is_equation else 0, None), initialize=0.0))
        return self.component(name)

    def _declare(self) -> Declaration:
        """A subclass adds its own fields, as in `Mine(**vars(super()._declare()), more=...)`."""
        suppliers = {i: self._players.get(_supplier_name(i)) for i in self.markets}
        return Declaration(
            conditions=tuple(read_conditions(self)),
            players=tuple(self._players.values()),
            suppliers=MappingProxyType({i: player for i, player in suppliers.items() if player}),
            known_options=MappingProxyType(self._known_options),
            unlisted_variables=tuple(self._unlisted_variables),
            ignored_warnings=self._ignored_warnings,
            notices=tuple(self._notices),
        )

    def _not_settled(self) -> ComponentError:
        cure = "Call m.settle(day_ahead_price=, real_time_price=)."
        return ComponentError(self.markets, "the prices are not declared.", cure)

    def _ignore_warnings(self, codes: Iterable[str]) -> None:
        self._ignored_warnings = frozenset([codes] if isinstance(codes, str) else codes)
        for code in self._ignored_warnings.difference(EXPLANATIONS):
            raise InputError(
                f"ignore_warnings has {code!r}, which is no warning that a model can turn off.",
                f"Use {', '.join(EXPLANATIONS)}.",
            )

    def add_component(self, name: str, val: Any) -> None:
        """As in Pyomo: add the component `val` under `name`. The line that does so is noted for messages."""
        super().add_component(name, val)
        self._places[id(val)] = calling_place()

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if is_relation(value):
            self._places[id(value)] = calling_place()

    def place_of(self, component: Any) -> Place | None:
        """The line of the model file that paired this variable, or else added this component.

        A bound can be set long after its variable was declared, so a faulty one has the line that set it.
        """
        if id(component) in self._changes and fault_in(component):
            return self._changes[id(component)]
        return self._declared_at(component)

    def _declared_at(self, component: Any) -> Place | None:
        while component is not None and id(component) not in self._places:
            whole = component.parent_component()
            component = component.parent_block() if whole is component else whole
        return self._places.get(id(component))

    def kappa(self, seller: str, buyer: str) -> float:
        """The paper's κ: the `capacity_gw` of the link between two markets, with the sign of its direction.

        Args:
            seller: A market's name.
            buyer: Another's.

        Returns:
            The capacity if the link runs from `seller` to `buyer`, minus it if the link runs the other way,
            and 0 if there is no link.
        """
        return self._kappa.get((seller, buyer), 0.0) - self._kappa.get((buyer, seller), 0.0)

    def option(self, name: str, default: Any, choices: Sequence[Any] | None = None) -> Any:
        """A setting from the scenario's `options`.

        Args:
            name: Its key under `options`.
            default: Its value if the scenario has none. A given value must be of the same kind, unless this
                is None.
            choices: The only values allowed.
        """
        value = self.scenario.options.get(name, default)
        self._known_options[name] = value
        if choices is not None and value not in choices:
            wanted = "one of " + ", ".join(map(str, choices))
        elif default is not None and _kind(value) != _kind(default):
            wanted = _kind(default)
        else:
            return value
        raise self._mismatch(["options", name], f"is {value!r}.", f"Give {wanted}.")

    def _mismatch(self, key: Iterable[str | int], cause: str, cure: str) -> ScenarioMismatchError:
        return ScenarioMismatchError(cause, cure, key=key, file=self.scenario.origin)

    def _curve(self, market: str, stage: str) -> Any:
        """A market's `day_ahead` or `real_time` curve, which the model cannot do without."""
        curve = getattr(self.scenario.markets[market], stage)
        if curve is None:
            cause = "is missing, and this model needs it."
            raise self._mismatch(["markets", market, stage], cause, "Give its intercept and slope.")
        return curve

    def option_by_market(self, name: str, default: float) -> dict[str, float]:
        """A number for each market, from the scenario's `options`: one for all, or a mapping by market.

        Args:
            name: Its key under `options`.
            default: The value for a market that is not given one.
        """
        given = self.option(name, None)
        if not isinstance(given, dict):
            given = dict.fromkeys(self.markets, default if given is None else given)
        for market, value in given.items():
            key = ["options", name, market]
            if market not in self.markets:
                raise self._mismatch(key, "is no market.", f"Use {', '.join(self.markets)}.")
            if value is not default and _kind(value) != "a number":
                raise self._mismatch(key, f"is {value!r}.", "Give a number.")
        return {market: given.get(market, default) for market in self.markets}

    def condition(self, variable: Expr, function: Expr) -> None:
        """Pair a variable, within its own bounds, with a function: lower ≤ variable ≤ upper ⟂ function.

        Args:
            variable: One Pyomo variable, which nothing else is paired with.
            function: An expression that is to be zero. It may be positive where the variable is at its lower
                bound, and negative at its upper one.
        """
        require_variable(variable)
        self._pair(variable, function, f"the condition of {variable.name}")

    def _pair(self, variable: Expr, function: Expr, what: str) -> None:
        if variable.name in self._functions:
            raise InputError(
                f"the variable {variable.name} is paired twice.", "Give it one player or condition."
            )
        require_expression(function, what, is_condition=True)
        self._require_certain(function, what)
        self._functions[variable.name] = variable, function
        if id(variable) not in self._places:
            declared = None if variable.parent_component() is self.reserve else self._declared_at(variable)
            self._places[id(variable)] = declared or calling_place()

    def player(
        self,
        name: str,
        cost: Expr,
        variables: Iterable[Expr],
        derive: bool = True,
        *,
        subject_to: Relations = (),
        objective: Expr | None = None,
    ) -> None:
        """Declare a player, who takes every variable but its own as given.

        Args:
            name: What results and messages call it.
            cost: Its bill, in k€ for one period. It minimises the mean.
            variables: The Pyomo variables that it decides.
            derive: False if the model file writes the conditions of those variables itself.
            subject_to: Its constraints: relations such as `x + y <= 2`, or Pyomo Constraints, in a list or by
                name in a dict. Each gets a multiplier, which stays out of the cost.
            objective: What it minimises the mean of, if not `cost`.
        """
        if name in self._players:
            raise InputError(f"the player '{name}' is declared twice.", "Keep one declaration.")
        own = tuple(entry for item in listed(variables) for entry in listed(item))
        for variable in own:
            require_variable(variable)
        require_expression(cost, f"the cost of {name}")
        if objective is not None:
            require_expression(objective, f"the objective of {name}")
        relations = list(relations_of(subject_to))
        self._relations += relations
        slacks = [slack for label, relation, _ in relations for slack in slacks_of(label, relation)]
        limits = tuple(self._limit(name, own, *slack) for slack in slacks)
        aim = cost if objective is None else objective
        player = self._with_means(Player(name, own, cost, aim, None, None, limits, derive))
        self._players[name] = player
        for variable, marginal_cost in self._marginal_costs(player):
            self.condition(variable, marginal_cost)

    def supplier(
        self,
        market: str,
        cost: Expr,
        also_decides: Iterable[Expr] = (),
        derive: bool = True,
        *,
        subject_to: Relations = (),
        objective: Expr | None = None,
    ) -> None:
        """Declare the player who picks a market's reserve.

        Args:
            market: The market's name.
            cost: Its bill, in k€ for one period, which gives the reported cost and risk.
            also_decides: Its variables besides the reserve.
            derive: As for `player`.
            subject_to: As for `player`.
            objective: What it minimises the mean of, if not `cost`, as with risk aversion.
        """
        own = [self.reserve[market], *listed(also_decides)]
        self.player(_supplier_name(market), cost, own, derive, subject_to=subject_to, objective=objective)

    def _limit(self, player: str, own: Sequence[Expr], label: str, slack: Expr, is_equation: bool) -> Limit:
        """Pair a constraint with a new multiplier."""
        what = f"constraint {label} of {player}"
        require_expression(slack, what)
        name = unique_component_name(self, f"multiplier_{player}_{label}".replace(" ", "_"))
        multiplier = self._new_multiplier(name, slack, is_equation)
        self._pair(multiplier, slack, what)
        if not self._gradient(own)(self.expect(slack)):
            raise InputError(
                f"{what} holds none of that player's variables.",
                "Give it to the player who decides them, or pair it with its own price in m.condition().",
            )
        return Limit(slack, is_equation, multiplier)

    def _with_means(self, player: Player) -> Player:
        cost = self.expect(player.random_cost)
        aim = cost if player.random_objective is player.random_cost else self.expect(player.random_objective)
        return replace(player, expected_cost=cost, objective=aim)

    def _marginal_costs(self, player: Player) -> Iterator[tuple[Expr, Expr]]:
        """Each of a player's variables, with the derivative of its Lagrangian in that variable."""
        if not player.derived:
            return
        lagrangian = player.objective
        if player.limits:
            lagrangian = lagrangian - self.expect(sum(one.multiplier * one.slack for one in player.limits))
        partials = self._gradient(player.variables)(lagrangian)
        what = "cost" if player.random_objective is player.random_cost else "objective"
        for place, variable in enumerate(player.variables):
            if place not in partials:
                raise InputError(
                    f"the {what} of {player.name} does not depend on {variable}.", f"Put it in the {what}."
                )
            yield variable, partials[place]

    def finish(self) -> None:
        """Check that the game is complete, take in later changes to its parts, and set `declaration`."""
        for market in self.markets:
            if _supplier_name(market) not in self._players and not self.scenario.markets[market].is_neighbour:
                raise ComponentError(
                    self.markets,
                    f"{self.reserve[market].name} has no supplier.",
                    f"Call m.supplier({market!r}, cost).",
                )
        retire_constraints(self._relations)
        costs = [player.random_cost for player in self._players.values()]
        refuse_idle_attributes(self, self._relations, [*costs, *(f for _, f in self._functions.values())])
        for step in self._last_steps:
            step()
        for name, player in self._players.items():
            self._players[name] = self._with_means(player)
            for variable, marginal_cost in self._marginal_costs(self._players[name]):
                self._functions[variable.name] = variable, marginal_cost
        for variable, function in self._functions.values():
            self.kkt.pair(on_own_bounds(variable, function))
        self.declaration = self._declare()


def _supplier_name(market: str) -> str:
    return f"supplier {market}"


def _kind(value: Any) -> str:
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float):
        return "a number" if math.isfinite(value) else "infinite"
    name = type(value).__name__
    return {"str": "text", "list": "a list", "dict": "a mapping"}.get(name, name)
