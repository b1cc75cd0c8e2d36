import time

# Seconds after which anything that should have happened counts as a failure. A passing test never
# waits this long, so it is sized for a sanitizer build on an overloaded machine.
PATIENCE = 30


def wait_until(condition, what, timeout=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value
