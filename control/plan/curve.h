/*
 * Hit-rate curves: hits against bytes, at sizes that rise geometrically. Credits are gathered into
 * one bin for each size, and a curve is their running sum.
 */
#pragma once

#include <stdint.h>

enum {
	CURVE_PER_OCTAVE = 16, /* a cliff is placed to within 4% */
	CURVE_OCTAVES = 15,    /* down to the bytes that one sampled key stands for */
	CURVE_POINTS = CURVE_PER_OCTAVE * CURVE_OCTAVES + 1,
};

/* The sizes that all of a planner's curves share. The last is over four times the memory. */
struct axis {
	int first_octave;
	float sizes[CURVE_POINTS];
};

/* Size 0, with no hits, comes before the first point. */
struct curve {
	float hits[CURVE_POINTS];
};

void axis_init(struct axis *axis, uint64_t memory);

/* The first point that is at least `size`, or CURVE_POINTS. */
unsigned axis_point(const struct axis *axis, float size);

/* Turns bins of credits into a curve. */
void curve_accumulate(struct curve *curve, const struct curve *bins);

/* Moves bins to a scale that starts `octaves` higher. */
void curve_rescale(struct curve *bins, int octaves);

float curve_at(const struct axis *axis, const struct curve *curve, float size);

struct vertex {
	float size;
	float hits;
};

float vertex_between(struct vertex a, struct vertex b, float size);

/* The least concave curve that is nowhere under another. Its first vertex is at 0. */
struct hull {
	unsigned count;
	struct vertex vertices[CURVE_POINTS + 1];
};

void hull_of(struct hull *hull, const struct axis *axis, const struct curve *curve);

/* The first vertex past `size`, or the last. Never 0. */
unsigned hull_vertex_after(const struct hull *hull, float size);

void hull_to_curve(const struct hull *hull, const struct axis *axis, struct curve *curve);
float hull_at(const struct hull *hull, float size);

/* Hits for each byte, on the way to vertex `to`. */
static inline float hull_slope(const struct hull *hull, unsigned to)
{
	const struct vertex *end = &hull->vertices[to];

	return (end->hits - end[-1].hits) / (end->size - end[-1].size);
}

/*
 * Talus: a queue of `size` bytes acts partly as one of `low` and partly as one of `high` if a part
 * `keys` of its keys get a part `memory` of it.
 */
struct talus {
	float keys;
	float memory;
};

struct talus talus_split(float low, float size, float high);
