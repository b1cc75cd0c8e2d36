/* Finds the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

/* Set `typed` and zero the rest, offer each candidate, and then read `best`. */
struct suggestion {
	const char *typed;
	const char *best; /* NULL when nothing came close */
	size_t distance;
};

void suggest_offer(struct suggestion *suggestion, const char *candidate);

/* The same over a list that ends with NULL. */
const char *suggest_nearest(const char *typed, const char *const *candidates);
