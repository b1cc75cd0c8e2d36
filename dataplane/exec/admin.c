/* The commands about the whole cache, and those that go to the control core. */
#include "dataplane/exec/commands.h"
#include "dataplane/exec/rights.h"

_Static_assert((int)REQUEST_MAX_TENANT < CONTROL_TENANT_SIZE, "a tenant's name fits a message");

enum {
	/* Longer than the control core waits for a stalled shard, so that its reply is in time.
	 */
	CONTROL_WAIT_TICKS = 3 * CACHE_TICKS_PER_SECOND
};

static enum status post(struct executor *executor, const struct control_message *message)
{
	if (executor->post(executor->context, message))
		return STATUS_OK;
	executor->counters.orders_refused++;
	return STATUS_BUSY;
}

enum status command_report(struct executor *executor, enum report_kind kind, const char *tenant,
			   size_t len, uint64_t microseconds)
{
	struct control_message message = {
		.kind = kind == REPORT_LATENCY ? CONTROL_LATENCY : CONTROL_BLOCKED,
		.value = microseconds,
	};

	if (!len || len > REQUEST_MAX_TENANT || memchr(tenant, 0, len)) {
		executor->counters.protocol_errors++;
		return STATUS_INVALID;
	}
	memcpy(message.tenant, tenant, len);
	executor->counters.cmd_report++;
	return post(executor, &message);
}

/* A flush may come a tick early, but not late. */
static void flush(struct executor *executor, const struct request *request)
{
	uint32_t now = executor->now, delay = request->expiry;
	uint32_t at = delay > EXPIRY_MAX_RELATIVE ? expiry_from_unix(delay, now)
						  : now + delay * CACHE_TICKS_PER_SECOND;

	if (request->options & OPTION_BOUND)
		cache_flush_own(executor->cache, &rights_user_of(executor, request)->write, at);
	else
		cache_flush(executor->cache, at);
}

void exec_reset_stats(struct executor *executor)
{
	executor->counters = (struct command_counters){0};
	memset(executor->classes, 0, sizeof(executor->classes));
	executor->latency = (struct latency_histogram){0};
	stats_reset_net(executor->net);
	alloc_reset_counters(executor->cache->alloc);
}

static void give_stats(const struct executor *executor, struct buffer *out)
{
	struct stats_part part;

	command_stats_take(executor, &part);
	buffer_append(out, &part, sizeof(part));
}

void exec_scatter(struct executor *executor, const struct request *request, struct buffer *part)
{
	if (request->command == COMMAND_STATS)
		give_stats(executor, part);
	else if (!executor->service.no_flush)
		flush(executor, request);
}

static void gather_stats(struct executor *executor, const struct request *request,
			 const struct exec_part *parts, unsigned count, struct buffer *out)
{
	struct stats_part sum;

	if (command_stats_sum(parts, count, &sum))
		command_stats_reply(executor, request, &sum, out);
	else
		reply_status(request, STATUS_NO_MEMORY, 0, out);
}

void exec_gather(struct executor *executor, const struct request *request,
		 const struct exec_part *parts, unsigned count, struct buffer *out)
{
	switch (request->command) {
	case COMMAND_FLUSH:
		executor->counters.cmd_flush++;
		reply_status(request, executor->service.no_flush ? STATUS_NO_FLUSH : STATUS_OK, 0,
			     out);
		break;
	case COMMAND_CACHEDUMP:
	case COMMAND_METADUMP:
		command_dump_end(executor, request, out);
		break;
	case COMMAND_CONNECTIONS:
		reply_stats_end(request, out);
		break;
	default:
		gather_stats(executor, request, parts, count, out);
	}
}

static const char *reassign(struct alloc *alloc, int32_t from, int32_t to)
{
	struct cache_summary summary;

	if (from == to)
		return "SAME src and dst class are identical";
	if (alloc_reassign(alloc, from, to))
		return "OK";
	alloc_summarize(alloc, &summary);

	int32_t classes = (int32_t)summary.class_count;

	if (to < 1 || to > classes || ((from < 1 || from > classes) && from != -1))
		return "BADCLASS invalid src or dst class id";
	return "NOSPARE source class has no spare pages";
}

void command_reassign(struct executor *executor, const struct request *request,
		      const struct cache_key *key, struct buffer *out)
{
	const char *line = reassign(executor->cache->alloc, request->from_class, request->to_class);

	(void)key;
	reply_answer(request, line, strlen(line), out);
}

static bool send_to_control(struct executor *executor, const struct request *request)
{
	static const enum control_message_kind kinds[] = {
		[COMMAND_STATS_RESET] = CONTROL_STATS_RESET,
		[COMMAND_VERBOSITY] = CONTROL_VERBOSITY,
		[COMMAND_MEMLIMIT] = CONTROL_MEMORY,
		[COMMAND_AUTOMOVE] = CONTROL_AUTOMOVE,
		[COMMAND_REFRESH] = CONTROL_REFRESH,
	};

	return executor->post(executor->context,
			      &(struct control_message){.kind = kinds[request->command],
							.value = request->number});
}

/* The binary protocol has only `stats reset`, and a status in place of a line. */
static bool conclude(struct request *request, const char *line, enum status status)
{
	bool binary = request->protocol == PROTOCOL_BINARY;

	request->route = ROUTE_HERE;
	request->command = binary && status != STATUS_OK ? COMMAND_REFUSE : COMMAND_ANSWER;
	request->mode = status;
	request->value = line;
	request->value_len = binary ? 0 : strlen(line);
	return true;
}

bool exec_ask_control(struct executor *executor, struct request *request, struct control_wait *wait)
{
	enum control_reply state = executor->control_reply;

	if (!wait->since)
		wait->since = executor->now;
	if (wait->sent && state != CONTROL_REPLY_AWAITED) {
		executor->control_reply = CONTROL_REPLY_NONE;
		if (state == CONTROL_REPLY_REFUSED)
			return conclude(
				request,
				request->command == COMMAND_REFRESH
					? "SERVER_ERROR nothing was refreshed, and the log says why"
					: "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust",
				STATUS_INVALID);
		return conclude(request, request->command == COMMAND_STATS_RESET ? "RESET" : "OK",
				STATUS_OK);
	}
	if (state == CONTROL_REPLY_ABANDONED || executor->now - wait->since > CONTROL_WAIT_TICKS) {
		if (wait->sent)
			executor->control_reply = CONTROL_REPLY_ABANDONED;
		executor->counters.orders_refused++;
		return conclude(request,
				wait->sent ? "SERVER_ERROR busy, the change may yet be made"
					   : "SERVER_ERROR busy, try again",
				STATUS_BUSY);
	}
	if (state == CONTROL_REPLY_NONE && send_to_control(executor, request)) {
		executor->control_reply = CONTROL_REPLY_AWAITED;
		wait->sent = true;
	}
	return false;
}

void exec_control_replied(struct executor *executor, bool accepted)
{
	if (executor->control_reply == CONTROL_REPLY_ABANDONED)
		executor->control_reply = CONTROL_REPLY_NONE;
	else
		executor->control_reply = accepted ? CONTROL_REPLY_ACCEPTED : CONTROL_REPLY_REFUSED;
}
