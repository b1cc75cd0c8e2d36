/* The executor's parts. Private to it. */
#pragma once

#include "dataplane/exec/exec.h"
#include "dataplane/exec/expiry.h"
#include "dataplane/proto/reply.h"

/* Counts in the total and in the item's class. */
#define COUNT_CLASS(executor, item, name) \
	((executor)->counters.name++, (executor)->classes[(item)->class].name++)

typedef void keyed_command(struct executor *executor, const struct request *request,
			   const struct cache_key *key, struct buffer *out);

keyed_command command_store;
keyed_command command_too_large;
keyed_command command_delete;
keyed_command command_arithmetic;
keyed_command command_meta_debug;
keyed_command command_reassign;

/* As exec_run. */
bool command_meta_get(struct executor *executor, const struct request *request,
		      const struct cache_key *key, size_t room, struct buffer *out);

/* The CAS as clients see it. */
static inline uint64_t command_cas(const struct executor *executor, const struct cache_item *item)
{
	return executor->service.no_cas ? 0 : item->cas;
}

/* Stores a value, and counts a failure. */
enum status command_write(struct executor *executor, const struct cache_key *key,
			  const struct cache_write *write, struct cache_item *item);

/*
 * Follows a meta command's T, N, R and t flags in their order, for an item that `expires` then.
 * Fills the reply's ttl, sets its `won` if R finds the end near, and returns the new expiry.
 */
uint32_t command_meta_steps(const struct executor *executor, const struct request *request,
			    uint32_t expires, bool created, struct reply_item *reply);

enum status command_report(struct executor *executor, enum report_kind kind, const char *tenant,
			   size_t len, uint64_t microseconds);

/* What each shard gives to `stats`, and their sum. */
struct stats_part {
	struct stats_snapshot snapshot;
	struct cache_summary summary;
	struct class_counters classes[ALLOC_MAX_CLASSES + 1];
};

void command_stats_take(const struct executor *executor, struct stats_part *part);

/* Returns false if a part is missing. */
bool command_stats_sum(const struct exec_part *parts, unsigned count, struct stats_part *sum);
void command_stats_reply(const struct executor *executor, const struct request *request,
			 const struct stats_part *sum, struct buffer *out);

bool command_dump_slice(struct executor *executor, const struct request *request,
			struct exec_tour *tour, struct buffer *out);
void command_dump_end(const struct executor *executor, const struct request *request,
		      struct buffer *out);

/* The fields that end a line of `me` and of a metadump. */
void command_describe(const struct executor *executor, const struct cache_item *item,
		      struct buffer *out);
