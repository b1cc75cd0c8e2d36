#pragma once

struct alloc;

/* For tests, and slow: checks every invariant. Returns the first that is broken, or NULL. */
const char *alloc_check(struct alloc *alloc);

/* For functions that return such a text. */
#define INVARIANT(condition)               \
	do {                               \
		if (!(condition))          \
			return #condition; \
	} while (0)
