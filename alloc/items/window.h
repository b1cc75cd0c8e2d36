/*
 * The last so many bytes that were stored, as a few generations. CAS values rise with each store,
 * so an item's CAS tells its generation, and items need no stamp of their own.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum {
	WINDOW_GENERATIONS = 8 /* a window reaches about a seventh further than its size */
};

/* Newest first. All zeros is empty. */
struct window {
	uint64_t first_cas[WINDOW_GENERATIONS];
	uint64_t bytes[WINDOW_GENERATIONS];
};

/* The oldest generation goes if the rest fill the window. If not, the smallest pair merges. */
static inline void window_add(struct window *window, uint64_t cas, uint64_t bytes, uint64_t size)
{
	uint64_t *held = window->bytes, newer = 0;
	unsigned gone = 0;

	if (held[0] * (WINDOW_GENERATIONS - 1) >= size) {
		for (unsigned at = 0; at + 1 < WINDOW_GENERATIONS; newer += held[at++])
			if (held[at] + held[at + 1] < held[gone] + held[gone + 1])
				gone = at;
		if (newer >= size)
			gone = WINDOW_GENERATIONS - 1;
		else
			held[gone + 1] += held[gone];
		memmove(window->first_cas + 1, window->first_cas, gone * sizeof(cas));
		memmove(held + 1, held, gone * sizeof(bytes));
		window->first_cas[0] = cas;
		held[0] = 0;
	}
	held[0] += bytes;
}

/* Returns whether the item was in the window. */
static inline bool window_remove(struct window *window, uint64_t cas, uint64_t bytes)
{
	if (cas < window->first_cas[WINDOW_GENERATIONS - 1])
		return false;

	unsigned at = 0;

	while (cas < window->first_cas[at])
		at++;
	window->bytes[at] -= bytes < window->bytes[at] ? bytes : window->bytes[at];
	return true;
}

/* True if fewer than `size` bytes came after the item, and up to a generation longer. */
static inline bool window_holds(const struct window *window, uint64_t cas, uint64_t size)
{
	uint64_t newer = 0;

	if (cas < window->first_cas[WINDOW_GENERATIONS - 1])
		return false;
	for (unsigned at = 0; cas < window->first_cas[at]; at++)
		newer += window->bytes[at];
	return newer < size;
}
