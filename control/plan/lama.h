/* LAMA: the best division of memory over curves of any shape, by dynamic programming. */
#pragma once

#include "control/plan/curve.h"

enum {
	/* The program takes their product times the units again: a few milliseconds. */
	LAMA_MAX_CURVES = 64, /* as many as one tenant has classes */
	LAMA_UNITS = 512,     /* of the memory; the work grows with their square */
};

struct lama_entry {
	struct curve curve;
	float size; /* out */
};

/* Divides `memory` among `count` entries, leaving what earns no hit, and returns their hits. */
float lama_divide(const struct axis *axis, struct lama_entry entries[], unsigned count,
		  float memory);
