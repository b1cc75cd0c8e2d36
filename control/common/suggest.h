/* Finds the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

#include "dataplane/error.h"

/* Set `typed` and zero the rest, offer each candidate, and then read `best`. */
struct suggestion {
	const char *typed;
	const char *best; /* NULL when nothing came close */
	size_t distance;
};

void suggest_offer(struct suggestion *suggestion, const char *candidate);

/* The same over a list that ends with NULL. */
const char *suggest_nearest(const char *typed, const char *const *candidates);

/* Adds "; did you mean 'NEAREST'?" to the error, unless `nearest` is NULL. Returns false. */
bool suggest_hint(struct error *error, const char *nearest);
