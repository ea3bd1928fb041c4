"""The fallback: the actions that end a plan for the outcomes that it has not resolved."""

from dataclasses import dataclass

from spanplan.core.structure.action_plan.states import REPLACED, Order, State, StateSpace


@dataclass(frozen=True)
class Fallback:
    """Gives the actions that end a plan from any state. `without_information` is the cheapest unmeasured plan."""

    space: StateSpace
    without_information: Order

    def __call__(self, state: State) -> Order:
        """The cheapest way to a replacement, or failing that what is left of the plan without information."""
        space = self.space
        if state == REPLACED:
            return ()
        certain = filter(space.replaces, space.replacements)
        routes = (self._route(state, self._with_requirements(index)) for index in certain)
        if usable := [route for route in routes if route]:
            return min(usable, key=space.price)
        return self._route(state, self.without_information)

    def closed(self, order: Order) -> Order:
        """The order, followed by the fallback from the state that it leaves."""
        *_, state = self.space.states_along(order)
        return (*order, *self(state))

    def _with_requirements(self, index: int) -> Order:
        required = (self.space.ids.index(each) for each in self.space.actions[index].requires)
        return tuple(dict.fromkeys([*(each for at in required for each in self._with_requirements(at)), index]))

    def _route(self, state: State, order: Order) -> Order:
        """The actions of the order that are not yet done; none if any of them may not be taken."""
        route = tuple(index for index in order if not state.has_taken(index))
        for index in route:
            if index not in self.space.options(state):
                return ()
            state = state._replace(done=state.done | 1 << index)
        return route
