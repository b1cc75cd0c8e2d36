#include "control/common/suggest.h"

#include <ctype.h>
#include <string.h>
#include <sys/param.h>

enum {
	MAX_WORD = 64,
	MIN_PART = 3,
};

static int same(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, replacements and swaps of neighbours, whatever the letter case. */
static size_t edit_distance(const char *a, size_t a_len, const char *b, size_t b_len)
{
	unsigned char cost[MAX_WORD + 1][MAX_WORD + 1];

	for (size_t i = 0; i <= a_len; i++) {
		for (size_t j = 0; j <= b_len; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}
			int best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;

			best = MIN(best, cost[i - 1][j - 1] + !same(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1]))
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[a_len][b_len];
}

void suggest_offer(struct suggestion *suggestion, const char *candidate)
{
	const char *typed = suggestion->typed;
	size_t typed_len = strlen(typed), len = strlen(candidate);

	if (!typed_len || typed_len > MAX_WORD || len > MAX_WORD)
		return;

	size_t distance = edit_distance(typed, typed_len, candidate, len);
	size_t allowed = (MAX(typed_len, len) + 2) / 3;

	/* One word inside the other is as good as the worst typing error that is allowed. */
	if (distance > allowed && MIN(typed_len, len) >= MIN_PART &&
	    (strcasestr(candidate, typed) || strcasestr(typed, candidate)))
		distance = allowed;
	if (distance <= allowed && (!suggestion->best || distance < suggestion->distance)) {
		suggestion->best = candidate;
		suggestion->distance = distance;
	}
}

const char *suggest_nearest(const char *typed, const char *const *candidates)
{
	struct suggestion suggestion = {.typed = typed};

	while (*candidates)
		suggest_offer(&suggestion, *candidates++);
	return suggestion.best;
}

bool suggest_hint(struct error *error, const char *nearest)
{
	return nearest && error_set(error, "%s; did you mean '%s'?", error->text, nearest);
}
