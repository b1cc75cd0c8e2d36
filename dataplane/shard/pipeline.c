#include "dataplane/shard/pipeline.h"

#include "alloc/region.h"
#include "dataplane/shard/clock.h"

/* Mapped, so that a page is first touched by the shard, and only if it is used. */
static bool add_batch(struct pipeline *pipeline)
{
	struct region region;

	if (!region_map(&region, sizeof(struct batch), -1))
		return false;

	struct batch *batch = (struct batch *)region.base;

	batch->router = pipeline->router;
	TAILQ_INSERT_TAIL(&pipeline->free, batch, link);
	pipeline->free_count++;
	return true;
}

static void unmap(struct batch *batch)
{
	region_unmap(&(struct region){(char *)batch, sizeof(*batch)});
}

bool pipeline_init(struct pipeline *pipeline, struct router *router)
{
	pipeline->router = router;
	TAILQ_INIT(&pipeline->free);
	TAILQ_INIT(&pipeline->flying);
	TAILQ_INIT(&pipeline->aside);
	while (pipeline->free_count < PIPELINE_BATCHES)
		if (!add_batch(pipeline))
			return false;
	return true;
}

void pipeline_fini(struct pipeline *pipeline)
{
	TAILQ_CONCAT(&pipeline->free, &pipeline->flying, link);
	TAILQ_CONCAT(&pipeline->free, &pipeline->aside, link);
	for (struct batch *batch = TAILQ_FIRST(&pipeline->free), *next; batch; batch = next) {
		next = TAILQ_NEXT(batch, link);
		batch_fini(batch);
		unmap(batch);
	}
}

struct batch *pipeline_begin(struct pipeline *pipeline)
{
	if (pipeline->flying_count >= PIPELINE_BATCHES ||
	    pipeline->aside_count >= PIPELINE_MOST_ASIDE ||
	    (!pipeline->free_count && !add_batch(pipeline)))
		return NULL;
	return TAILQ_FIRST(&pipeline->free);
}

void pipeline_launch(struct pipeline *pipeline, struct reply_budget budget, uint64_t began_ns)
{
	struct batch *batch = TAILQ_FIRST(&pipeline->free);

	TAILQ_REMOVE(&pipeline->free, batch, link);
	TAILQ_INSERT_TAIL(&pipeline->flying, batch, link);
	pipeline->free_count--;
	pipeline->flying_count++;
	batch->began_ns = began_ns;
	batch_launch(batch, budget);
}

struct batch *pipeline_ripe(struct pipeline *pipeline)
{
	struct batch *batch = TAILQ_FIRST(&pipeline->flying);
	const struct router *router = pipeline->router;

	if (!batch || batch->away > router->stalled_count)
		return NULL;
	for (unsigned i = 0; batch->away && i < batch->owner_count; i++)
		if (batch->is_away[batch->listed[i]] && !router->peers[batch->listed[i]].stalled)
			return NULL;
	return batch;
}

/* Those that have ended since the batch was last here. */
static void count_latency(struct batch *batch)
{
	unsigned ended = batch->count;

	for (unsigned i = 0; batch->spans_ended < batch->span_count && i < batch->span_count; i++)
		ended -= batch->spans[i].ended ? 0 : batch->spans[i].count;
	latency_count(&batch->router->executor->latency, shard_clock_ns() - batch->began_ns,
		      ended - batch->timed);
	batch->timed = ended;
}

bool pipeline_end(struct pipeline *pipeline)
{
	struct batch *batch = TAILQ_FIRST(&pipeline->flying);

	count_latency(batch);
	TAILQ_REMOVE(&pipeline->flying, batch, link);
	pipeline->flying_count--;
	if (batch->spans_ended < batch->span_count) {
		TAILQ_INSERT_TAIL(&pipeline->aside, batch, link);
		pipeline->aside_count++;
		return false;
	}
	batch_clear(batch);
	if (pipeline->free_count == PIPELINE_BATCHES) {
		unmap(batch);
		return true;
	}
	TAILQ_INSERT_HEAD(&pipeline->free, batch, link);
	pipeline->free_count++;
	return true;
}

bool pipeline_recover(struct pipeline *pipeline)
{
	if (pipeline->recoveries == pipeline->router->recoveries)
		return false;
	pipeline->recoveries = pipeline->router->recoveries;
	TAILQ_CONCAT(&pipeline->aside, &pipeline->flying, link);
	TAILQ_CONCAT(&pipeline->flying, &pipeline->aside, link);
	pipeline->flying_count += pipeline->aside_count;
	pipeline->aside_count = 0;
	return true;
}

void pipeline_watch(struct pipeline *pipeline)
{
	struct batch *batch;

	TAILQ_FOREACH(batch, &pipeline->flying, link)
	{
		if (++batch->looks < STALLED_LOOKS)
			continue;
		for (unsigned i = 0; i < batch->owner_count; i++)
			if (batch->is_away[batch->listed[i]])
				router_note_stall(pipeline->router, batch->listed[i]);
	}
}
