#include "dataplane/shard/jobs.h"

#include <limits.h>
#include <sys/param.h>

/*
 * Items are fetched a group ahead. One at a time, each fetch would wait alone for its page walk;
 * all at once, they would wait for each other while the CPU had nothing to do.
 */
enum {
	GROUP = 16,
	/* Of large values that go straight to their sockets, for one parcel: some 300 us of
	 * sending. */
	MOST_SENT = 1 << 20,
};

static bool needs_item(const struct job *job)
{
	return job->request->route == ROUTE_KEY && !job->reads_copy;
}

void jobs_prepare(struct jobs *jobs, struct cache *cache)
{
	struct cache_key *keys[JOBS];
	unsigned count = 0;

	for (struct job *job = jobs->list; job < jobs->list + jobs->count; job++)
		if (needs_item(job))
			keys[count++] = &job->key;
	if (count)
		alloc_prepare(cache->alloc, keys, count);
	jobs->done = 0;
}

static void look_ahead(const struct jobs *jobs, const struct cache *cache, unsigned first)
{
	unsigned next = MIN(first + GROUP, jobs->count), end = MIN(next + GROUP, jobs->count);

	for (unsigned i = first ? next : 0; i < end; i++)
		alloc_prefetch(cache->alloc, &jobs->list[i].key);
	for (unsigned i = first; i < next; i++)
		if (!request_only_reads(jobs->list[i].request))
			alloc_prefetch_neighbours(cache->alloc, &jobs->list[i].key);
}

bool job_drop_reply(struct request *request)
{
	if (request->command == COMMAND_GET && (request->options & OPTION_TOUCH))
		request->command = COMMAND_TOUCH;
	request->options &= ~OPTION_WITH_VALUE;
	return request->command != COMMAND_GET && request->command != COMMAND_STATS;
}

static void run_unanswered(const struct job *job, struct executor *executor, struct buffer *out)
{
	struct request request = *job->request;
	size_t len = out->len;

	if (job_drop_reply(&request))
		exec_run(executor, &request, &job->key, SIZE_MAX, out);
	out->len = len;
}

static enum outcome run_slice(const struct request *request, struct exec_tour *tour,
			      struct executor *executor, size_t room, struct buffer *out)
{
	if (!room)
		return OUTCOME_POSTPONED;

	bool last = exec_slice(executor, request, tour, room, out);

	executor->net->shard_requests += last;
	return last ? OUTCOME_DONE : OUTCOME_UNFINISHED;
}

/* `room` is for a value, and 0 once the flow's replies have used up their budget. */
static inline enum outcome run(const struct job *job, const struct parcel *parcel,
			       struct executor *executor, size_t room, struct buffer *out)
{
	const struct request *request = job->request;

	/* Every shard must come to the same decision on these, so they never wait. */
	if (request->route == ROUTE_ALL) {
		exec_scatter(executor, request, out);
		return OUTCOME_DONE;
	}
	if (request->route == ROUTE_TOUR)
		return run_slice(request, job->tour, executor, room, out);
	/* Nor do these: a later write of their key is in another parcel, and would overtake them.
	 */
	if (job->reads_copy) {
		copy_read(job->copy, executor, request, &job->key, out);
	} else if (!room || !exec_run(executor, request, &job->key,
				      job->leads ? MIN(room, TRANSFER_LEAST_DIRECT) : room, out)) {
		if (job->leads)
			return run_slice(request, parcel->tours[job->flow - 1], executor, room,
					 out);
		if (parcel->budget.per_datagram)
			run_unanswered(job, executor, out);
		return OUTCOME_POSTPONED;
	} else if (job->copy) {
		copy_fill(job->copy, executor, &job->key);
	}
	executor->net->shard_requests++;
	return OUTCOME_DONE;
}

void jobs_run(struct jobs *jobs, struct parcel *parcel, struct executor *executor,
	      struct buffer *out)
{
	size_t per_datagram = parcel->budget.per_datagram, per_parcel = parcel->budget.per_parcel;
	size_t most = per_datagram ? per_datagram + PARCEL_DATAGRAM_BYTES : 2 * per_parcel;
	size_t limit = 0; /* the length of the replies that ends a flow */
	unsigned flow = UINT_MAX, end = jobs->done + parcel->count;
	uint64_t sent_before = executor->net->bytes_written;
	struct result *result = parcel->results;

	for (unsigned i = jobs->done; i < end; i++) {
		const struct job *job = &jobs->list[i];
		size_t len = out->len;

		if (i % GROUP == 0)
			look_ahead(jobs, executor->cache, i);
		if (job->flow != flow) {
			flow = job->flow;
			limit = per_datagram ? len + per_datagram + 1 : per_parcel;
			if (per_parcel && executor->net->bytes_written - sent_before >= MOST_SENT)
				limit = 0;
		}

		size_t room = MIN(per_datagram + per_parcel, most - MIN(len, most - 1));
		enum outcome outcome = run(job, parcel, executor, len < limit ? room : 0, out);

		if (outcome != OUTCOME_DONE)
			limit = 0;
		*result++ = (struct result){out->len, outcome};
	}
	jobs->done = end;
}
