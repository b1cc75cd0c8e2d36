#include "control/plan/profile.h"

#include <math.h>

#define MAIN_PART (1 - 1.0F / ALLOC_SMALL_PARTS)

/* The evidence for leaving S3-FIFO and for staying away, in standard errors. */
#define ERRORS_TO_LEAVE 2.5
#define ERRORS_TO_STAY 1
#define SKEW 0.01

/* A partition must save this part of the misses that memory could, by this many standard errors. */
#define PARTITION_SAVING 0.1F
#define PARTITION_ERRORS 4

/* How far past a cliff's top a partition aims: at first, more each time it falls short, at most. */
#define FIRST_MARGIN 0.025F
#define MARGIN_STEP 0.02F
#define MAX_MARGIN 0.15F
#define SHORTFALL 0.08

enum {
	LONGEST_HOLD = 16, /* windows */
	MIN_TRIAL_HITS = 100,
	LONG_LOSING_RUN = 32,
	LOSSES_PER_WIN = 3, /* that a run must pass to grow */
	TERM_WEAR = 4,
};

void profile_start(struct profile *profile)
{
	profile->arrangement = (struct arrangement){0};
	profile->wins = profile->losses = profile->losing_run = 0;
	profile->recency_hold = profile->recency_term = 0;
}

static float lru_hits(const struct arrangement *rules, float depth)
{
	if (rules->high <= 0)
		return depth <= rules->size;
	if (depth <= rules->low || depth > rules->high)
		return depth <= rules->low;
	return 1 - talus_split(rules->low, rules->size, rules->high).keys;
}

/* S3-FIFO as two LRU stacks, of proven keys and of others. Those get what these cannot fill. */
static bool s3fifo_would_hit(const struct profile *profile, bool proven, float own_depth)
{
	float size = profile->arrangement.size;

	return own_depth <=
	       (proven ? size * MAIN_PART : size - fminf(size * MAIN_PART, profile->proven));
}

/*
 * The sample may put a cliff a little too near, and a partition just short of one hits nothing. So
 * it is tried for one pass over its keys, after one to fill it, and aims further if it fell short.
 */
static void note_trial(struct profile *profile, float reads, float promised, bool hit)
{
	struct trial *trial = &profile->trial;
	double pass = profile->arrangement.high / profile->item_charge;

	trial->reads += reads;
	if (trial->reads < pass)
		return;
	trial->promised += promised;
	trial->hits += hit;
	if (trial->reads < 1.5 * pass || trial->promised < MIN_TRIAL_HITS)
		return;
	if (trial->hits < trial->promised * (1 - SHORTFALL) - 2 * sqrt(trial->promised))
		*trial = (struct trial){.margin = fminf(trial->margin + MARGIN_STEP, MAX_MARGIN)};
	else
		*trial = (struct trial){.margin = trial->margin, .reads = pass};
}

/* When all keys change at once, old wins must not hide the losses. Hence the run. */
static void note_dispute(struct profile *profile, bool won)
{
	*(won ? &profile->wins : &profile->losses) += 1;
	profile->losing_run = fmax(profile->losing_run + (won ? -LOSSES_PER_WIN : 1), 0);
}

static void compare_with_lru(struct profile *profile, const struct credit *credit, float reads,
			     float shards)
{
	const struct arrangement *rules = &profile->arrangement;
	float lru = lru_hits(rules, credit->depth * shards);
	bool s3fifo = credit->hit;

	if (rules->recency)
		s3fifo = s3fifo_would_hit(profile, credit->proven, credit->own_depth * shards);
	profile->over_lru += reads * ((float)credit->hit - lru);
	if (rules->high > 0)
		note_trial(profile, reads, lru, credit->hit);
	else if (s3fifo != (lru > 0))
		note_dispute(profile, s3fifo);
}

void profile_credit(struct profile *profile, const struct axis *axis, const struct credit *credit,
		    float reads, unsigned shards)
{
	unsigned point = axis_point(axis, credit->depth * (float)shards);

	if (point < CURVE_POINTS)
		profile->credits.hits[point] += reads;
	profile->samples++;
	profile->credited += reads;
	profile->sample_hits += credit->hit ? reads : 0;
	if (profile->arrangement.steady && profile->evictions.fast >= 1)
		compare_with_lru(profile, credit, reads, (float)shards);
}

void profile_fade(struct profile *profile, struct fading keep, double requests)
{
	/* Denormal numbers are slow. */
	for (float *bin = profile->credits.hits; bin < profile->credits.hits + CURVE_POINTS; bin++)
		*bin = *bin > 1e-6F ? *bin * (float)keep.slow : 0;
	fading_scale(&profile->hits, keep);
	fading_scale(&profile->fills, keep);
	fading_scale(&profile->evictions, keep);
	profile->samples *= keep.slow;
	profile->credited *= keep.slow;
	profile->sample_hits *= keep.slow;
	profile->over_lru *= keep.slow;
	profile->wins *= keep.slow * keep.slow;
	profile->losses *= keep.slow * keep.slow;
	profile->recency_hold = fmax(profile->recency_hold - requests, 0);
	if (!profile->arrangement.recency)
		profile->recency_term = fmax(profile->recency_term - requests / TERM_WEAR, 0);
}

float profile_slope_error(const struct profile *profile, const struct axis *axis,
			  const struct curve *curve)
{
	float size = profile->arrangement.size;
	float hits = curve_at(axis, curve, size * 1.25F) - curve_at(axis, curve, size / 1.25F);

	return 1 / sqrtf(hits * (float)(profile->samples / fmax(profile->credited, 1)) + 4);
}

unsigned profile_depth_error(const struct profile *profile)
{
	double unsampled = fmax(profile->credited / fmax(profile->samples, 1) - 1, 0);
	double error = sqrt(unsampled * profile->item_charge / fmax(profile->arrangement.size, 1));

	return (unsigned)ceil(log2(1 + FIRST_MARGIN / 2 + 2 * fmin(error, 0.1)) * CURVE_PER_OCTAVE);
}

/* By so many standard errors, and by more than an error in the sampled depths could explain. */
static bool clearly_more(double these, double those, double errors)
{
	return these - those > errors * sqrt(these + those + 1) + (these + those) * SKEW;
}

static bool should_switch(const struct profile *profile)
{
	if (profile->arrangement.recency)
		return profile->recency_hold <= 0 &&
		       !clearly_more(profile->losses, profile->wins, ERRORS_TO_STAY);
	return profile->losing_run > LONG_LOSING_RUN ||
	       clearly_more(profile->losses, profile->wins, ERRORS_TO_LEAVE);
}

/*
 * S3-FIFO's hits are cheaper, so it comes back unless the model speaks against it. Each time that
 * it has to leave again doubles the wait, which wears off while it stays.
 */
void profile_choose_eviction(struct profile *profile, double window)
{
	struct arrangement *rules = &profile->arrangement;

	if (!should_switch(profile))
		return;
	rules->recency = !rules->recency;
	profile->wins = profile->losses = profile->losing_run = 0;
	if (rules->recency)
		profile->recency_hold = profile->recency_term =
			fmin(fmax(2 * profile->recency_term, window / 2), LONGEST_HOLD * window);
}

float profile_choose_partition(struct profile *profile, const struct axis *axis,
			       const struct curve *curve)
{
	struct arrangement *rules = &profile->arrangement;
	bool was_split = rules->high > 0;
	struct hull hull;

	if (!was_split)
		profile->trial = (struct trial){0};
	rules->low = rules->high = 0;
	if (rules->size <= 0 || profile->evictions.fast < 1 || profile->samples < 1)
		return 0;
	hull_of(&hull, axis, curve);

	const struct vertex *top = &hull.vertices[hull_vertex_after(&hull, rules->size)];
	float plain = curve_at(axis, curve, rules->size);
	float gain = hull_at(&hull, rules->size) - plain;
	float error =
		sqrtf((top->hits - top[-1].hits) * (float)(profile->credited / profile->samples));
	float needed = fmaxf((curve->hits[CURVE_POINTS - 1] - plain) * PARTITION_SAVING,
			     PARTITION_ERRORS * error);

	if (gain <= (was_split ? needed / 2 : needed))
		return 0;
	rules->low = top[-1].size;
	rules->high = top->size * (1 + FIRST_MARGIN + profile->trial.margin);
	return gain;
}
