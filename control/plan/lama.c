#include "control/plan/lama.h"

#include <string.h>

/* Adds a curve to the best hits for each number of units, and notes how many of them it takes. */
static void add_curve(const struct axis *axis, const struct curve *curve, float unit, float best[],
		      uint16_t taken[])
{
	float before[LAMA_UNITS + 1];
	float last_hits = 0;

	memcpy(before, best, sizeof(before));
	memset(taken, 0, (LAMA_UNITS + 1) * sizeof(*taken));
	for (unsigned units = 1; units <= LAMA_UNITS; units++) {
		float hits = curve_at(axis, curve, (float)units * unit);

		if (hits <= last_hits)
			continue;
		last_hits = hits;
		for (unsigned total = units; total <= LAMA_UNITS; total++) {
			if (before[total - units] + hits > best[total]) {
				best[total] = before[total - units] + hits;
				taken[total] = (uint16_t)units;
			}
		}

		/* The curve has no finer detail than this. */
		units += units / (2 * CURVE_PER_OCTAVE);
	}
}

float lama_divide(const struct axis *axis, struct lama_entry entries[], unsigned count,
		  float memory)
{
	uint16_t taken[LAMA_MAX_CURVES][LAMA_UNITS + 1];
	float best[LAMA_UNITS + 1] = {0};
	float unit = memory / LAMA_UNITS;
	unsigned left = LAMA_UNITS;

	for (unsigned i = 0; i < count; i++)
		add_curve(axis, &entries[i].curve, unit, best, taken[i]);
	for (unsigned i = count; i--;) {
		entries[i].size = (float)taken[i][left] * unit;
		left -= taken[i][left];
	}
	return best[LAMA_UNITS];
}
