/* Reads bytes as a trace, and gives what came of it as text that a test can compare. */
#pragma once

#include "dataplane/buffer.h"
#include "tests/unit/sim/check.h"
#include "tests/unit/sim/memory_trace.h"

/* "OP KEY SIZE [ttl=N] [OUTCOME] @MILLISECONDS;" */
static inline void describe_request(struct buffer *out, const struct workload_request *r)
{
	static const char *const ops[] = {"get", "probe", "set", "delete"};
	static const char *const writes[] = {NULL, "add", "append", "count", "touch"};
	static const char *const outcomes[] = {"", " hit", " miss", " stale"};

	buffer_printf(out, "%s %.*s %u", r->write ? writes[r->write] : ops[r->op], r->key_len,
		      r->key, r->value_size);
	if (r->ttl)
		buffer_printf(out, " ttl=%u", r->ttl);
	buffer_printf(out, "%s @%lu;", outcomes[r->outcome], r->time_us / 1000);
}

/* "FORMAT: COLUMN=ROLE ...", with "-" for an ignored one, and then " !WARNING" for each. */
static inline void describe_reading(struct buffer *out, const struct trace_info *info)
{
	buffer_printf(out, "%s:", info->format);
	for (unsigned i = 0; i < info->columns.count; i++) {
		enum role role = columns_role(&info->columns, i);

		buffer_printf(out, " %s=%s", info->columns.names[i],
			      role == ROLES ? "-" : role_names[role]);
	}
	for (unsigned i = 0; i < info->warnings.count; i++)
		buffer_printf(out, " !%s", info->warnings.texts[i]);
}

/* Describes the requests, at one a second unless they have times, or else the reading. */
static inline const char *describe(struct buffer *out, const void *bytes, size_t len, bool requests,
				   struct workload_config config)
{
	struct memory_trace trace = {config};
	struct workload_request request;
	struct error error;
	long read = -1;

	if (requests)
		trace.config.rate = 1;

	struct workload *workload = memory_trace_open(&trace, bytes, len, &error);

	buffer_clear(out);
	while (workload && (read = workload_read(workload, &request, 1, &error)) > 0)
		if (requests)
			describe_request(out, &request);
	if (read < 0)
		buffer_puts(out, error.text + strlen(trace.path));
	else if (!requests)
		describe_reading(out, workload_trace_info(workload));
	else if (workload_trace_info(workload)->skipped)
		buffer_printf(out, "skipped %lu", workload_trace_info(workload)->skipped);
	buffer_append(out, "", 1);
	workload_close(workload);
	return out->data;
}

#define READ_BYTES(bytes, len, ...) \
	describe(*state, bytes, len, true, (struct workload_config){__VA_ARGS__})
#define READ(text, ...) READ_BYTES(text, strlen(text), __VA_ARGS__)
#define READING(text, ...) \
	describe(*state, text, strlen(text), false, (struct workload_config){__VA_ARGS__})

static inline int set_up(void **state)
{
	*state = calloc(1, sizeof(struct buffer));
	return !*state;
}

static inline int tear_down(void **state)
{
	buffer_free(*state);
	free(*state);
	return 0;
}
