#include "control/record/recording.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/random.h>

enum {
	/* The default sample fills a cache of at least this size: enough pages for every class. */
	SAMPLE_MEMORY = 64 << 20,
	/* For all shards: 260,000 events, or a quarter of a second at the rate that can be read. */
	RING_MEMORY = 8 << 20,
	MIN_RING_MEMORY = 256 << 10,
	/* Of text in one read, which takes the control core about two milliseconds. */
	BATCH_SIZE = 128 << 10,
	/* An ended recording lives until every shard has given its recorder back. */
	MAX_RECORDINGS = 4,
};

struct recording_shard {
	struct shard_message attach;
	struct shard_message detach;
	struct recording *recording;
	struct recorder *recorder;
	struct recorder_event next; /* taken from the ring, and not yet in the trace */
	bool has_next;
};

struct read_totals {
	uint64_t all;
	uint64_t sampled;
};

struct recording {
	LIST_ENTRY(recording) link;
	struct control *control;
	const void *reader; /* NULL once it has ended */
	struct timer timeout;
	uint64_t timeout_ms;
	uint64_t rows;
	struct trace trace;
	unsigned tenant_count;
	uint32_t tenants_version; /* of the last table that was found to fit the trace */
	bool counting;
	struct read_totals first[ALLOC_MAX_TENANTS]; /* by slot, when the counting began */
	unsigned attached;			     /* shards that may be using their recorder */
	unsigned shard_count;
	struct recording_shard shards[];
};

#define FOR_EACH_SHARD(shard, recording)                             \
	for (struct recording_shard * (shard) = (recording)->shards; \
	     (shard) < (recording)->shards + (recording)->shard_count; (shard)++)

static void destroy(struct recording *recording)
{
	LIST_REMOVE(recording, link);
	loop_cancel_timer(&recording->timeout);
	FOR_EACH_SHARD (shard, recording)
		recorder_destroy(shard->recorder);
	free(recording);
}

static void run_attach(struct shard_message *message, const struct shard_view *view)
{
	view->executor->recorder = OWNER_OF(message, struct recording_shard, attach)->recorder;
	versions_raise_all(&view->executor->cache->versions); /* so that their reads come here */
}

static void end_attach(struct shard_message *message)
{
	(void)message;
}

static void run_detach(struct shard_message *message, const struct shard_view *view)
{
	(void)message;
	view->executor->recorder = NULL;
}

static void end_detach(struct shard_message *message)
{
	struct recording *recording = OWNER_OF(message, struct recording_shard, detach)->recording;

	if (!--recording->attached)
		destroy(recording);
}

static uint64_t count_dropped(struct recording *recording)
{
	uint64_t dropped = 0;

	FOR_EACH_SHARD (shard, recording)
		dropped += atomic_load_explicit(&shard->recorder->dropped, memory_order_relaxed);
	return dropped;
}

/* `reason` is NULL when the reader has had enough, which is the normal end. */
static void end(struct recording *recording, const char *reason)
{
	struct control *control = recording->control;

	log_write(control->log, LOG_NOTICE,
		  "recording ended after %" PRIu64 " rows, with %" PRIu64 " dropped%s%s",
		  recording->rows, count_dropped(recording), reason ? ": " : "", reason ?: "");
	recording->reader = NULL;
	loop_cancel_timer(&recording->timeout);
	FOR_EACH_SHARD (shard, recording)
		dataplane_send(control->dataplane, shard - recording->shards, &shard->detach);
}

static void time_out(struct timer *timer)
{
	end(OWNER_OF(timer, struct recording, timeout), "its reader has stalled");
}

/* There is one at most, and it is the newest. */
static struct recording *running(const struct control *control)
{
	struct recording *newest = LIST_FIRST(&control->recordings);

	return newest && newest->reader ? newest : NULL;
}

static unsigned count_recordings(const struct control *control)
{
	const struct recording *recording;
	unsigned count = 0;

	LIST_FOREACH (recording, &control->recordings, link)
		count++;
	return count;
}

static void start_trace(struct recording *recording, const struct recording_config *config)
{
	const struct control *control = recording->control;
	const struct tenant_list *tenants = &control->settings.tenants;
	struct trace *trace = &recording->trace;

	trace->sample = config->sample ?: MAX(control->settings.memory / SAMPLE_MEMORY, 1);
	trace->plain_keys = config->plain_keys;
	for (unsigned i = 0; i < tenants->count; i++) {
		int slot = planner_tenant_slot(control->steering.planner, tenants->specs[i].name);

		trace_add_tenant(trace, slot, &tenants->specs[i], tenants);
	}
	recording->tenant_count = tenants->count;
	recording->tenants_version = control->steering.directives.tenants->version;
}

static bool create_recorders(struct recording *recording, struct error *error)
{
	struct trace *trace = &recording->trace;
	struct recorder_config config = {
		.sample = trace->sample,
		.ring_size = MAX(RING_MEMORY / recording->shard_count, MIN_RING_MEMORY),
		.plain_keys = trace->plain_keys,
	};

	if (getrandom(&config.seed, sizeof(config.seed), 0) < 0 ||
	    getrandom(trace->hash_key, sizeof(trace->hash_key), 0) < 0)
		return error_set(error, "cannot get random numbers: %s", strerror(errno));
	FOR_EACH_SHARD (shard, recording) {
		shard->attach = (struct shard_message){.run = run_attach, .on_reply = end_attach};
		shard->detach = (struct shard_message){.run = run_detach, .on_reply = end_detach};
		shard->recording = recording;
		shard->recorder = recorder_create(&config);
		if (!shard->recorder)
			return error_set(error, "the daemon is out of memory");
	}
	return true;
}

static enum recording_start check_start(const struct control *control,
					const struct recording_config *config, struct error *error)
{
	const struct recording *other = running(control);

	if (config->plain_keys && control->settings.no_dump) {
		error_set(error, "-X (disable-dumping) forbids plain keys; record them hashed");
		return RECORDING_REFUSED;
	}
	if (other) {
		error_set(error,
			  "another recording has been running for %" PRIu64
			  " s, and there can be only one",
			  (loop_now_ns() - other->trace.start_ns) / 1000000000);
		return RECORDING_REFUSED;
	}
	if (count_recordings(control) == MAX_RECORDINGS) {
		error_set(error, "a stalled shard has yet to end the last recordings");
		return RECORDING_STALLED;
	}
	return RECORDING_STARTED;
}

enum recording_start recording_start(struct control *control, const struct recording_config *config,
				     struct error *error)
{
	enum recording_start outcome = check_start(control, config, error);
	unsigned shards = control->settings.threads;

	if (outcome != RECORDING_STARTED)
		return outcome;

	struct recording *recording =
		calloc(1, sizeof(*recording) + shards * sizeof(recording->shards[0]));

	if (!recording) {
		error_set(error, "the daemon is out of memory");
		return RECORDING_NO_MEMORY;
	}
	LIST_INSERT_HEAD(&control->recordings, recording, link);
	recording->control = control;
	recording->reader = config->reader;
	recording->timeout.expire = time_out;
	recording->timeout_ms = config->timeout_ms;
	recording->shard_count = recording->attached = shards;
	start_trace(recording, config);
	if (!create_recorders(recording, error)) {
		destroy(recording);
		return RECORDING_NO_MEMORY;
	}
	recording->trace.start_ns = recording->trace.last_ns = loop_now_ns();
	FOR_EACH_SHARD (shard, recording)
		dataplane_send(control->dataplane, shard - recording->shards, &shard->attach);
	loop_set_timer(&control->loop, &recording->timeout, recording->timeout_ms);
	log_write(control->log, LOG_NOTICE, "recording 1 key in %" PRIu32 ", with %s keys",
		  recording->trace.sample, config->plain_keys ? "plain" : "hashed");
	return RECORDING_STARTED;
}

/* Whether every key still belongs to the tenant that the trace's head gives it. */
static bool has_same_tenants(struct recording *recording)
{
	const struct control *control = recording->control;
	const struct tenant_list *tenants = &control->settings.tenants;
	uint32_t version = control->steering.directives.tenants->version;

	if (version == recording->tenants_version)
		return true;
	for (unsigned i = 0; i < tenants->count; i++) {
		const struct tenant_spec *now = &tenants->specs[i];
		int slot = planner_tenant_slot(control->steering.planner, now->name);
		const struct tenant_spec *then = &recording->trace.tenants[slot].spec;

		if (strcmp(now->name, then->name) || strcmp(now->prefix, then->prefix))
			return false;
	}
	recording->tenants_version = version;
	return tenants->count == recording->tenant_count;
}

struct recording *recording_find(struct control *control, const void *reader, struct error *error)
{
	struct recording *recording = running(control);
	const char *reason = NULL;

	if (!recording || recording->reader != reader) {
		error_set(error, "this connection has no recording: it has started none, or has "
				 "left it unread for longer than its timeout");
		return NULL;
	}
	if (recording->trace.plain_keys && control->settings.no_dump)
		reason = "-X (disable-dumping) now forbids plain keys";
	else if (!has_same_tenants(recording))
		reason = "the tenants or their prefixes have changed";
	if (reason) {
		end(recording, reason);
		error_set(error, "the recording has ended: %s", reason);
		return NULL;
	}
	loop_set_timer(&control->loop, &recording->timeout, recording->timeout_ms);
	return recording;
}

static struct read_totals count_reads(struct recording *recording, unsigned slot,
				      const struct planner_tenant *tenant)
{
	struct read_totals counts = {.all = tenant->hits + tenant->misses};

	FOR_EACH_SHARD (shard, recording)
		counts.sampled +=
			atomic_load_explicit(&shard->recorder->reads[slot], memory_order_relaxed);
	return counts;
}

const struct trace *recording_count(struct recording *recording)
{
	struct trace *trace = &recording->trace;

	for (unsigned slot = 0; slot < ALLOC_MAX_TENANTS; slot++) {
		struct trace_tenant *tenant = &trace->tenants[slot];
		struct read_totals *first = &recording->first[slot];

		if (!*tenant->spec.name)
			continue;

		struct planner_tenant planned;

		planner_tenant(recording->control->steering.planner, slot, &planned);

		struct read_totals now = count_reads(recording, slot, &planned);

		if (!recording->counting) {
			tenant->held = planned.bytes;
			tenant->items = planned.items;
		}
		if (!recording->counting || now.all < first->all)
			*first = now;
		tenant->reads = now.all - first->all;
		tenant->sampled_reads = now.sampled - first->sampled;
	}
	recording->counting = true;
	trace->dropped = count_dropped(recording);
	return trace;
}

/* The shard with the oldest event, if that is no later than `until_ns`. */
static struct recording_shard *oldest(struct recording *recording, uint64_t until_ns)
{
	struct recording_shard *best = NULL;

	FOR_EACH_SHARD (shard, recording) {
		if (shard->has_next && shard->next.time_ns <= until_ns) {
			best = shard;
			until_ns = shard->next.time_ns;
		}
	}
	return best;
}

struct recording_batch recording_read(struct recording *recording, struct buffer *out)
{
	struct trace *trace = &recording->trace;
	struct recording_batch batch = {0};
	struct recording_shard *first;
	/* Later events stay, because a ring that is empty now may yet get one before them. */
	uint64_t now = loop_now_ns();

	FOR_EACH_SHARD (shard, recording)
		shard->has_next = shard->has_next || recorder_take(shard->recorder, &shard->next);
	while ((first = oldest(recording, now)) && out->len < BATCH_SIZE && !out->failed) {
		trace_put_row(trace, &first->next, out);
		first->has_next = recorder_take(first->recorder, &first->next);
		batch.rows++;
	}
	recording->rows += batch.rows;
	batch.more = first;
	batch.seconds = (double)((first ? trace->last_ns : now) - trace->start_ns) / 1e9;
	return batch;
}

void recording_release(struct control *control, const void *reader)
{
	struct recording *recording = running(control);

	if (recording && recording->reader == reader)
		end(recording, NULL);
}

void recording_close_all(struct control *control)
{
	for (struct recording *recording = LIST_FIRST(&control->recordings), *next; recording;
	     recording = next) {
		next = LIST_NEXT(recording, link);
		destroy(recording);
	}
}
