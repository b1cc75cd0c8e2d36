#include "control/plan/curve.h"

#include <math.h>

enum {
	OCTAVES_PAST_MEMORY = 3 /* as far as the shadow queues reach */
};

void axis_init(struct axis *axis, uint64_t memory)
{
	axis->first_octave = ilogb((double)memory) + OCTAVES_PAST_MEMORY - CURVE_OCTAVES;
	for (unsigned i = 0; i < CURVE_POINTS; i++)
		axis->sizes[i] = exp2f((float)axis->first_octave + (float)i / CURVE_PER_OCTAVE);
}

unsigned axis_point(const struct axis *axis, float size)
{
	if (size <= axis->sizes[0])
		return 0;

	float point = ceilf((log2f(size) - (float)axis->first_octave) * CURVE_PER_OCTAVE);

	return point < CURVE_POINTS ? (unsigned)point : CURVE_POINTS;
}

void curve_accumulate(struct curve *curve, const struct curve *bins)
{
	float sum = 0;

	for (unsigned i = 0; i < CURVE_POINTS; i++) {
		sum += bins->hits[i];
		curve->hits[i] = sum;
	}
}

void curve_rescale(struct curve *bins, int octaves)
{
	struct curve moved = {0};

	for (int i = 0; i < CURVE_POINTS; i++) {
		int point = i - octaves * CURVE_PER_OCTAVE;

		if (point < CURVE_POINTS)
			moved.hits[point < 0 ? 0 : point] += bins->hits[i];
	}
	*bins = moved;
}

float vertex_between(struct vertex a, struct vertex b, float size)
{
	return a.hits + (b.hits - a.hits) * fminf((size - a.size) / (b.size - a.size), 1);
}

float curve_at(const struct axis *axis, const struct curve *curve, float size)
{
	unsigned point = axis_point(axis, size);
	struct vertex before = {0, 0};

	if (point == CURVE_POINTS)
		return curve->hits[point - 1];
	if (point)
		before = (struct vertex){axis->sizes[point - 1], curve->hits[point - 1]};
	return vertex_between(before, (struct vertex){axis->sizes[point], curve->hits[point]},
			      size);
}

void hull_of(struct hull *hull, const struct axis *axis, const struct curve *curve)
{
	struct vertex *last = hull->vertices;

	*last = (struct vertex){0, 0};
	for (unsigned i = 0; i < CURVE_POINTS; i++) {
		struct vertex next = {axis->sizes[i], curve->hits[i]};

		while (last > hull->vertices &&
		       (last->hits - last[-1].hits) * (next.size - last->size) <=
			       (next.hits - last->hits) * (last->size - last[-1].size))
			last--;
		*++last = next;
	}
	hull->count = (unsigned)(last - hull->vertices) + 1;
}

unsigned hull_vertex_after(const struct hull *hull, float size)
{
	unsigned vertex = 1;

	while (vertex + 1 < hull->count && hull->vertices[vertex].size <= size)
		vertex++;
	return vertex;
}

void hull_to_curve(const struct hull *hull, const struct axis *axis, struct curve *curve)
{
	const struct vertex *next = hull->vertices + 1;

	for (unsigned i = 0; i < CURVE_POINTS; i++) {
		while (next + 1 < hull->vertices + hull->count && next->size <= axis->sizes[i])
			next++;
		curve->hits[i] = vertex_between(next[-1], *next, axis->sizes[i]);
	}
}

float hull_at(const struct hull *hull, float size)
{
	unsigned vertex = hull_vertex_after(hull, size);

	return vertex_between(hull->vertices[vertex - 1], hull->vertices[vertex], size);
}

struct talus talus_split(float low, float size, float high)
{
	float keys = (high - size) / (high - low);

	return (struct talus){keys, keys * low / size};
}
