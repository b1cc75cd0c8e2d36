#include "control/plan/profile.h"

#include <math.h>

#define DEFAULT_SMALL (ALLOC_DEFAULT_SMALL / 256.0F)

/* The small queue's sizes to choose from, in octaves below the whole. */
enum {
	LARGEST_SMALL = 1,
	SMALLEST_SMALL = 6,
};

void profile_start(struct profile *profile, enum eviction eviction)
{
	profile->arrangement = (struct arrangement){0};
	if (eviction != EVICTION_LRU)
		profile->arrangement.small = eviction == EVICTION_MIDPOINT ? 0.5F : DEFAULT_SMALL;
	profile->beat_lru = profile->lost_to_lru = profile->recency_hold = 0;
}

static float explained(const struct arrangement *rules, float depth, float own_depth, bool proven)
{
	if (rules->high > 0) {
		struct talus split = talus_split(rules->low, rules->size, rules->high);

		return depth <= rules->low ? 1 : (float)(depth <= rules->high) * (1 - split.keys);
	}
	if (depth <= rules->size || rules->small <= 0)
		return rules->small <= 0 || proven ? depth <= rules->size
						   : own_depth <= rules->size * rules->small;
	return own_depth <= rules->size * (proven ? 1 - rules->small : rules->small);
}

static void add_to_bin(struct curve *bins, const struct axis *axis, float depth, float reads)
{
	unsigned point = axis_point(axis, depth);

	if (point < CURVE_POINTS)
		bins->hits[point] += reads;
}

void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards)
{
	const struct arrangement *rules = &profile->arrangement;
	float depth = credit->depth * (float)shards;
	float own_depth = credit->own_depth * (float)shards;

	add_to_bin(&profile->by_depth, axis, depth, reads);
	add_to_bin(&profile->by_own_depth[credit->proven], axis, own_depth, reads);
	profile->samples++;
	profile->credited += reads;
	profile->explained +=
		reads *
		(rules->steady ? explained(rules, depth, own_depth, credit->proven) : credit->hit);
	if (rules->steady && rules->small > 0 && rules->high <= 0 &&
	    credit->hit != (depth <= rules->size))
		*(credit->hit ? &profile->beat_lru : &profile->lost_to_lru) += 1;
}

static void fade_bins(struct curve *bins, float keep)
{
	/* Denormal numbers are slow. */
	for (unsigned i = 0; i < CURVE_POINTS; i++)
		bins->hits[i] = bins->hits[i] > 1e-6F ? bins->hits[i] * keep : 0;
}

void profile_fade(struct profile *profile, struct fading keep, double requests)
{
	fade_bins(&profile->by_depth, (float)keep.slow);
	fade_bins(&profile->by_own_depth[false], (float)keep.slow);
	fade_bins(&profile->by_own_depth[true], (float)keep.slow);
	fading_scale(&profile->hits, keep);
	fading_scale(&profile->fills, keep);
	profile->samples *= keep.slow;
	profile->credited *= keep.slow;
	profile->explained *= keep.slow;
	profile->beat_lru *= sqrt(keep.slow * keep.fast);
	profile->lost_to_lru *= sqrt(keep.slow * keep.fast);
	profile->recency_hold = fmax(profile->recency_hold - requests, 0);
}

void profile_rescale(struct profile *profile, int octaves)
{
	curve_rescale(&profile->by_depth, octaves);
	curve_rescale(&profile->by_own_depth[false], octaves);
	curve_rescale(&profile->by_own_depth[true], octaves);
}

struct model {
	struct curve lru;
	struct curve probation;
	struct curve proven;
};

static void model_of(struct model *model, const struct profile *profile)
{
	curve_accumulate(&model->lru, &profile->by_depth);
	curve_accumulate(&model->probation, &profile->by_own_depth[false]);
	curve_accumulate(&model->proven, &profile->by_own_depth[true]);
}

/* Adds the hits of a part of each size, which on a geometric scale is a fixed step back. */
static void add_part(struct curve *sum, const struct curve *curve, float part)
{
	float steps = -log2f(part) * CURVE_PER_OCTAVE;
	unsigned whole = (unsigned)steps;
	float rest = steps - (float)whole;

	for (unsigned i = 0; i <= whole; i++)
		sum->hits[i] += curve->hits[0] * part;
	for (unsigned i = whole + 1; i < CURVE_POINTS; i++)
		sum->hits[i] +=
			curve->hits[i - whole] * (1 - rest) + curve->hits[i - whole - 1] * rest;
}

static void raise_to_split(struct curve *curve, const struct model *model, float small)
{
	struct curve split = {0};

	add_part(&split, &model->probation, small);
	add_part(&split, &model->proven, 1 - small);
	for (unsigned i = 0; i < CURVE_POINTS; i++)
		curve->hits[i] = split.hits[i] > curve->hits[i] ? split.hits[i] : curve->hits[i];
}

void profile_curve(const struct profile *profile, enum eviction eviction, struct curve *curve)
{
	struct model model;

	model_of(&model, profile);
	*curve = model.lru;
	if (eviction == EVICTION_MIDPOINT)
		raise_to_split(curve, &model, 0.5F);
	for (int octaves = LARGEST_SMALL; eviction == EVICTION_S3FIFO && octaves <= SMALLEST_SMALL;
	     octaves++)
		raise_to_split(curve, &model, ldexpf(1, -octaves));
}

static float hits_with_small(const struct model *model, const struct axis *axis, float size,
			     float small)
{
	if (small <= 0)
		return curve_at(axis, &model->lru, size);
	return curve_at(axis, &model->probation, size * small) +
	       curve_at(axis, &model->proven, size * (1 - small));
}

/* The hits by which two curves may differ by chance, where `hits` of them depend on the choice. */
static float noise(const struct profile *profile, float hits)
{
	return sqrtf(fmaxf(hits, 0) * (float)(profile->credited / fmax(profile->samples, 1)));
}

static bool lost_to_lru(const struct profile *profile)
{
	double disputed = profile->beat_lru + profile->lost_to_lru;

	return profile->lost_to_lru - profile->beat_lru > 3 * sqrt(disputed) + disputed * 0.1 + 4;
}

void profile_choose_small(struct profile *profile, const struct axis *axis, float size,
			  double window)
{
	float *chosen = &profile->arrangement.small;
	struct model model;

	if (*chosen > 0 && lost_to_lru(profile)) {
		profile->recency_term = fmin(fmax(2 * profile->recency_term, window), 16 * window);
		profile->recency_hold = profile->recency_term;
		*chosen = 0;
	}
	if (profile->recency_hold > 0)
		return;
	model_of(&model, profile);

	float current = hits_with_small(&model, axis, size, *chosen);
	float at_stake =
		curve_at(axis, &model.lru, 2 * size) - curve_at(axis, &model.lru, size / 8);
	float margin = 1 * noise(profile, at_stake) + at_stake * 0.01;
	float best = current + margin;
	float before = *chosen;

	for (int octaves = LARGEST_SMALL - 1; octaves <= 6; octaves++) {
		float small = octaves ? ldexpf(1, -octaves) : 0;
		float hits = hits_with_small(&model, axis, size, small);

		if (hits > best) {
			best = hits;
			*chosen = small;
		}
	}
	if (*chosen != before || *chosen <= 0)
		profile->beat_lru = profile->lost_to_lru = 0;
}

float profile_choose_partition(struct profile *profile, const struct axis *axis,
			       const struct curve *curve, const struct hull *hull)
{
	struct arrangement *rules = &profile->arrangement;
	unsigned top = hull_vertex_after(hull, rules->size);
	float plain = curve_at(axis, curve, rules->size);
	float gain = hull_at(hull, rules->size) - plain;
	float reusable = curve->hits[CURVE_POINTS - 1] - plain;
	float needed =
		fmaxf(reusable * 0.1,
		      4 * noise(profile, hull->vertices[top].hits - hull->vertices[top - 1].hits));

	if (gain <= (rules->high > 0 ? needed / 2 : needed) || rules->size <= 0) {
		rules->low = rules->high = 0;
		return 0;
	}
	rules->low = hull->vertices[top - 1].size;
	rules->high = hull->vertices[top].size * 1.02;
	return gain;
}
