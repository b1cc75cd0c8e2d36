/* The commands that every shard has a part in, and those that give orders to the control core. */
#include "dataplane/exec/commands.h"

_Static_assert((int)REQUEST_MAX_TENANT < ORDER_TENANT_SIZE, "a tenant's name fits an order");

static enum status post(struct executor *executor, const struct order *order)
{
	if (executor->post(executor->post_context, order))
		return STATUS_OK;
	executor->counters.orders_refused++;
	return STATUS_BUSY;
}

enum status command_report(struct executor *executor, enum report_kind kind, const char *tenant,
			   size_t len, uint64_t microseconds)
{
	struct order order = {
		.kind = kind == REPORT_LATENCY ? ORDER_LATENCY : ORDER_BLOCKED,
		.value = microseconds,
	};

	if (!len || len > REQUEST_MAX_TENANT || memchr(tenant, 0, len)) {
		executor->counters.protocol_errors++;
		return STATUS_INVALID;
	}
	memcpy(order.tenant, tenant, len);
	executor->counters.cmd_report++;
	return post(executor, &order);
}

/* A flush may come a tick early, but not late. */
static void flush(struct executor *executor, uint32_t delay)
{
	uint32_t now = executor->now;

	if (delay > EXPIRY_MAX_RELATIVE)
		cache_flush(executor->cache, expiry_from_unix(delay, now));
	else
		cache_flush(executor->cache, now + delay * CACHE_TICKS_PER_SECOND);
}

static void reset_stats(struct executor *executor)
{
	executor->counters = (struct command_counters){0};
	memset(executor->classes, 0, sizeof(executor->classes));
	stats_reset_net(executor->net);
	alloc_reset_counters(executor->cache->alloc);
}

static void give_stats(const struct executor *executor, struct buffer *out)
{
	struct stats_part part;

	command_stats_take(executor, &part);
	buffer_append(out, &part, sizeof(part));
}

static bool may_grow_to(const struct service *service, uint64_t memory)
{
	return memory <= service->cache.max_memory;
}

void exec_scatter(struct executor *executor, const struct request *request, struct buffer *part)
{
	struct service *service = &executor->service;

	switch (request->command) {
	case COMMAND_FLUSH:
		if (!service->no_flush)
			flush(executor, request->expiry);
		break;
	case COMMAND_STATS_RESET:
		reset_stats(executor);
		break;
	case COMMAND_VERBOSITY:
		service->verbosity = request->number;
		break;
	case COMMAND_AUTOMOVE:
		service->automove = request->number;
		break;
	case COMMAND_MEMLIMIT:
		if (may_grow_to(service, request->number))
			service->cache.memory = request->number;
		break;
	default:
		give_stats(executor, part);
	}
}

static void give_order(struct executor *executor, const struct request *request,
		       enum order_kind kind, struct buffer *out)
{
	struct order order = {
		.kind = kind,
		.value = request->number,
		.from = request->from_class,
		.to = request->to_class,
	};

	reply_status(request, post(executor, &order), 0, out);
}

static void answer(const struct request *request, const char *line, struct buffer *out)
{
	reply_answer(request, line, strlen(line), out);
}

/* Returns why a page cannot move, or NULL. */
static const char *check_reassign(const struct request *request,
				  const struct cache_summary *summary)
{
	int32_t from = request->from_class;
	int32_t to = request->to_class;
	int32_t classes = (int32_t)summary->class_count;

	if (from == to)
		return "SAME src and dst class are identical";
	if (to < 1 || to > classes || ((from < 1 || from > classes) && from != -1))
		return "BADCLASS invalid src or dst class id";
	for (int32_t class = 1; class <= classes; class ++) {
		if ((class == from || from == -1) && class != to &&
		    summary->classes[class - 1].pages > 1)
			return NULL;
	}
	return "NOSPARE source class has no spare pages";
}

static void gather_stats(struct executor *executor, const struct request *request,
			 const struct exec_part *parts, unsigned count, struct buffer *out)
{
	struct stats_part sum;
	const char *obstacle;

	if (!command_stats_sum(parts, count, &sum))
		reply_status(request, STATUS_NO_MEMORY, 0, out);
	else if (request->command == COMMAND_STATS)
		command_stats_reply(executor, request, &sum, out);
	else if ((obstacle = check_reassign(request, &sum.summary)))
		answer(request, obstacle, out);
	else
		give_order(executor, request, ORDER_REASSIGN, out);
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
	case COMMAND_STATS_RESET:
		reply_status(request, STATUS_OK, 0, out);
		break;
	case COMMAND_VERBOSITY:
		give_order(executor, request, ORDER_VERBOSITY, out);
		break;
	case COMMAND_AUTOMOVE:
		give_order(executor, request, ORDER_AUTOMOVE, out);
		break;
	case COMMAND_MEMLIMIT:
		if (may_grow_to(&executor->service, request->number))
			give_order(executor, request, ORDER_MEMORY, out);
		else
			answer(request, "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust",
			       out);
		break;
	case COMMAND_CACHEDUMP:
	case COMMAND_METADUMP:
		command_dump_end(executor, request, out);
		break;
	default:
		gather_stats(executor, request, parts, count, out);
	}
}
