"""
Checks that what clients saw of one key could have come from a single correct cache.

Each operation must take effect at one instant between its request and its reply (linearizability).
The one liberty that a cache has is to lose the value at any moment.
"""

from typing import NamedTuple


class Operation(NamedTuple):
    """`argument` is a value, a number to add, or for cas (value, token). So is a hit."""

    start: int
    end: int
    command: str
    argument: object
    result: object


class State(NamedTuple):
    """`token` is the last CAS token that was read; `current` says no write has come since."""

    value: bytes | None = None
    token: int | None = None
    current: bool = False

    def holding(self, value):
        return State(value, self.token, False)


SAYS_ABSENT = {
    "gets": None,
    "cas": "NOT_FOUND",
    "incr": "NOT_FOUND",
    "delete": "NOT_FOUND",
    "expire": "NOT_FOUND",
    "flush": "OK",
    "append": "NOT_STORED",
    "prepend": "NOT_STORED",
}


def step(state, operation):
    """The state after the operation, or None if a cache in this state cannot give its result."""
    _, _, command, argument, result = operation
    if command in ("set", "add") and result == "STORED":
        return state.holding(argument)
    if command == "set":
        return None
    if command != "add" and result == SAYS_ABSENT[command]:
        return state.holding(None)
    if state.value is None:
        return None
    if command == "gets":
        value, token = result
        fits = value == state.value and (token == state.token) == state.current
        return State(value, token, True) if fits else None
    expected, after = _outcome(state, command, argument)
    return after if result == expected else None


def _outcome(state, command, argument):
    """The right result and next state, for a key that is present."""
    if command == "add":
        return "NOT_STORED", state
    if command == "delete":
        return "DELETED", state.holding(None)
    if command == "expire":
        return "TOUCHED", state.holding(None)
    if command == "append":
        return "STORED", state.holding(state.value + argument)
    if command == "prepend":
        return "STORED", state.holding(argument + state.value)
    if command == "incr":
        total = str(int(state.value) + argument)
        return total, state.holding(total.encode())
    value, token = argument
    if state.current and token == state.token:
        return "STORED", state.holding(value)
    return "EXISTS", state


def first_violation(operations):
    """The first operation to end with a result that no order of events explains, or None."""
    events = sorted(
        (time, ending, index)
        for index, operation in enumerate(operations)
        for ending, time in enumerate(operation[:2])
    )
    running = set()
    # Each possibility is a state, and those of the running operations that have taken effect.
    possible = {(State(), frozenset())}
    for _, ending, index in events:
        if not ending:
            running.add(index)
            continue
        possible = _let_take_effect(possible, running, index, operations)
        running.remove(index)
        if not possible:
            return operations[index]
    return None


def _let_take_effect(possible, running, ending, operations):
    """Every way for `ending` to have taken effect, after any others of those that are running."""
    seen, unexplored, found = set(possible), list(possible), set()
    while unexplored:
        state, done = unexplored.pop()
        if ending in done:
            found.add((state, done - {ending}))
            continue
        for index in running - done:
            after = (step(state, operations[index]), done | {index})
            if after[0] is not None and after not in seen:
                seen.add(after)
                unexplored.append(after)
    return found
