#include "control/plan/profile.h"

#include <math.h>

/* Standard errors of a sampled depth. A queue just short of a cliff hits nothing: aim past. */
#define DEPTH_ERRORS 2

/* Standard errors by which a partition must gain. The hull of mere noise gains one or two. */
#define PARTITION_ERRORS 4

/*
 * Standard errors by which the other policy must lead: two batches that agree. Small caches then
 * change needlessly at times, but at 3 a queue stays so long with the wrong one that it misses a
 * tenth more.
 */
#define SWITCH_ERRORS 1.2

void lead_end_batch(struct lead *lead)
{
	lead->sum += lead->batch;
	lead->variance += lead->batch * lead->batch;
	lead->batch = 0;
}

void lead_fade(struct lead *lead, struct fading keep)
{
	lead->sum *= keep.slow;
	lead->variance *= keep.slow * keep.slow;
}

static float lru_hits(const struct partition *partition, float depth, bool unpartitioned)
{
	if (partition->high <= 0)
		return unpartitioned;
	return depth <= partition->low ? 1 : depth <= partition->high ? 1 - partition->keys : 0;
}

void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards)
{
	float depth = credit->depth * (float)shards;
	unsigned point = axis_point(axis, depth);

	if (point < CURVE_POINTS)
		profile->credits.hits[point] += reads;
	profile->samples++;
	profile->credited += reads;
	profile->sample_hits += credit->hit ? reads : 0;
	for (unsigned i = 0; i < ALLOC_MINIATURES; i++) {
		float gain = (float)(credit->s3fifo_hits >> i & 1) -
			     lru_hits(&profile->partitions[i], depth, credit->lru_hits >> i & 1);

		profile->s3fifo_gains[i] += gain * reads;
		if (i == ALLOC_OWN_MINIATURE)
			profile->lead.batch += gain;
	}
}

void profile_fade(struct profile *profile, struct fading keep)
{
	/* Denormal numbers are slow. */
	for (float *bin = profile->credits.hits; bin < profile->credits.hits + CURVE_POINTS; bin++)
		*bin = *bin > 1e-6F ? *bin * (float)keep.slow : 0;
	fading_scale(&profile->hits, keep);
	fading_scale(&profile->fills, keep);
	profile->samples *= keep.slow;
	profile->credited *= keep.slow;
	profile->sample_hits *= keep.slow;
	for (unsigned i = 0; i < ALLOC_MINIATURES; i++)
		profile->s3fifo_gains[i] *= keep.slow;
	lead_fade(&profile->lead, keep);
}

static float reads_per_sample(const struct profile *profile)
{
	return profile->samples > 0 ? (float)(profile->credited / profile->samples) : 1;
}

float profile_resolution(const struct profile *profile)
{
	return reads_per_sample(profile) * profile->item_charge;
}

static float depth_margin(const struct profile *profile, float depth)
{
	return DEPTH_ERRORS *
	       sqrtf(fmaxf(profile_resolution(profile) - profile->item_charge, 0) * depth);
}

void profile_safe_curve(const struct profile *profile, const struct axis *axis, struct curve *safe)
{
	struct curve lru;

	curve_accumulate(&lru, &profile->credits);
	for (unsigned i = 0; i < CURVE_POINTS; i++)
		safe->hits[i] =
			curve_at(axis, &lru,
				 fmaxf(axis->sizes[i] - depth_margin(profile, axis->sizes[i]), 0));
}

void profile_hull(const struct profile *profile, const struct axis *axis, const struct curve *lru,
		  struct hull *hull)
{
	struct axis safe = *axis;

	for (unsigned i = 0; i < CURVE_POINTS; i++)
		safe.sizes[i] += depth_margin(profile, axis->sizes[i]);
	hull_of(hull, &safe, lru);
}

/* One that is in place stays on half the evidence. */
void profile_choose_partitions(struct profile *profile, const struct axis *axis,
			       const struct curve *lru, const struct hull *hull)
{
	for (unsigned i = 0; i < ALLOC_MINIATURES; i++) {
		struct partition *partition = &profile->partitions[i];
		float size = alloc_miniature_size(profile->size, i);
		const struct vertex *top = &hull->vertices[hull_vertex_after(hull, size)];
		float gain = hull_at(hull, size) - curve_at(axis, lru, size);
		float error = sqrtf((top->hits - top[-1].hits) * reads_per_sample(profile));

		if (size > 0 && size < top->size &&
		    gain > PARTITION_ERRORS * error / (partition->high > 0 ? 2.0F : 1))
			*partition = (struct partition){
				top[-1].size, top->size,
				talus_split(top[-1].size, size, top->size).keys, gain};
		else
			*partition = (struct partition){0};
	}
}

static bool favours_lru(const struct lead *lead, bool otherwise)
{
	double errors = lead->sum / sqrt(lead->variance + 1);

	return errors < -SWITCH_ERRORS || (errors < SWITCH_ERRORS && otherwise);
}

bool profile_choose_eviction(struct profile *profile, const struct lead *tenant)
{
	bool before = profile->lru;

	profile->lru = favours_lru(&profile->lead, favours_lru(tenant, before));
	return profile->lru != before;
}

/*
 * Between the simulated sizes the gain is interpolated. Below them it shrinks with LRU's hits, and
 * above them with the misses that LRU has left.
 */
void profile_add_s3fifo(const struct profile *profile, const struct axis *axis, struct curve *curve)
{
	struct vertex gains[ALLOC_MINIATURES];
	const struct vertex *last = &gains[ALLOC_MINIATURES - 1], *next = gains + 1;

	for (unsigned i = 0; i < ALLOC_MINIATURES; i++)
		gains[i] = (struct vertex){
			alloc_miniature_size(profile->size, i),
			fmaxf((float)profile->s3fifo_gains[i], profile->lru ? 0 : -INFINITY)};

	float most = curve->hits[CURVE_POINTS - 1];
	float hits_below = curve_at(axis, curve, gains->size);
	float misses_above = most - curve_at(axis, curve, last->size);

	for (unsigned i = 0; i < CURVE_POINTS && profile->size > 0; i++) {
		float size = axis->sizes[i], hits = curve->hits[i];

		while (next < last && next->size < size)
			next++;
		if (size <= gains->size)
			hits += hits_below > 0 ? gains->hits * hits / hits_below : 0;
		else if (size <= last->size)
			hits += vertex_between(next[-1], *next, size);
		else
			hits += misses_above > 0 ? last->hits * (most - hits) / misses_above : 0;
		curve->hits[i] = fminf(fmaxf(hits, i ? curve->hits[i - 1] : 0), most);
	}
}
