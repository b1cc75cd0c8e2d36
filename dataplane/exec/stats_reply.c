/* The replies to `stats`: memcached's fields wherever they have a meaning, and then Belay's own. */
#include <stdio.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "dataplane/exec/commands.h"

struct page {
	const struct request *request;
	struct buffer *out;
	char prefix[16];
};

static void take(const struct executor *executor, struct stats_snapshot *snapshot,
		 struct cache_summary *summary)
{
	alloc_summarize(executor->cache->alloc, summary);
	*snapshot = (struct stats_snapshot){executor->counters, *executor->net, summary->totals};
}

void exec_snapshot(const struct executor *executor, struct stats_snapshot *snapshot)
{
	struct cache_summary summary;

	take(executor, snapshot, &summary);
}

void command_stats_take(const struct executor *executor, struct stats_part *part)
{
	take(executor, &part->snapshot, &part->summary);
	memcpy(part->classes, executor->classes, sizeof(part->classes));
}

bool command_stats_sum(const struct exec_part *parts, unsigned count, struct stats_part *sum)
{
	for (unsigned i = 0; i < count; i++) {
		struct stats_part part;

		if (parts[i].len != sizeof(part))
			return false;
		memcpy(i ? &part : sum, parts[i].data, sizeof(part));
		if (!i)
			continue;
		stats_add(&sum->snapshot, &part.snapshot);
		cache_summary_add(&sum->summary, &part.summary);
		for (unsigned n = 1; n <= ALLOC_MAX_CLASSES; n++) {
#define ADD(name, kind, help) sum->classes[n].name += part.classes[n].name;
			CLASS_COMMAND_STATS(ADD)
#undef ADD
		}
	}
	return count;
}

static void text(const struct page *page, const char *name, const char *value)
{
	char full[64];

	snprintf(full, sizeof(full), "%s%s", page->prefix, name);
	reply_stat(page->request, full, value ? value : "NULL", page->out);
}

static void number(const struct page *page, const char *name, uint64_t value)
{
	char digits[DECIMAL_MAX_LEN + 1];

	*decimal_put(digits, value) = 0;
	text(page, name, digits);
}

static void yes_no(const struct page *page, const char *name, bool value)
{
	text(page, name, value ? "yes" : "no");
}

static void seconds(const struct page *page, const char *name, struct timeval value)
{
	char digits[48];

	snprintf(digits, sizeof(digits), "%ld.%06ld", (long)value.tv_sec, (long)value.tv_usec);
	text(page, name, digits);
}

static void general(const struct page *page, const struct executor *executor,
		    const struct stats_snapshot *snapshot)
{
	/* Monitors read these, and what they count never happens. */
	static const char *const zeros[] = {
		"listen_disabled_num",
		"time_in_listen_disabled_us",
	};
	struct rusage usage = {0};

	getrusage(RUSAGE_SELF, &usage);
	number(page, "pid", getpid());
	number(page, "uptime", (executor->now - 1) / CACHE_TICKS_PER_SECOND);
	number(page, "time", time(NULL));
	text(page, "version", MEMCACHED_VERSION);
	text(page, "belay_version", BELAY_VERSION);
	number(page, "pointer_size", 8 * sizeof(void *));
	seconds(page, "rusage_user", usage.ru_utime);
	seconds(page, "rusage_system", usage.ru_stime);
	number(page, "threads", executor->service.cache.shards);
	number(page, "limit_maxbytes", executor->service.cache.memory);
	number(page, "max_connections", executor->service.max_connections);
	number(page, "connection_structures", snapshot->net.curr_connections);
	number(page, "accepting_conns", 1);
	if (executor->service.tls)
		number(page, "time_since_server_cert_refresh",
		       MAX(time(NULL) - executor->access->refreshed, 0));
	for (size_t i = 0; i < sizeof(zeros) / sizeof(*zeros); i++)
		number(page, zeros[i], 0);
	for (const struct stat_info *stat = stats_table; stat < stats_table + STATS_COUNT; stat++)
		number(page, stat->name, stats_value(snapshot, stat));
}

static void settings(const struct page *page, const struct executor *executor,
		     const struct cache_summary *summary)
{
	const struct service *service = &executor->service;
	double factor = service->cache.growth_factor;
	unsigned min_item = service->cache.min_item;
	char digits[32];

	number(page, "maxbytes", service->cache.memory);
	number(page, "maxconns", service->max_connections);
	number(page, "tcpport", service->tcp_port);
	number(page, "udpport", service->udp_port);
	text(page, "inter", service->listen);
	number(page, "verbosity", service->verbosity);
	text(page, "evictions", service->cache.no_evict ? "off" : "on");
	text(page, "domain_socket", service->unix_socket);
	snprintf(digits, sizeof(digits), "%o", service->unix_mode);
	text(page, "umask", digits);
	yes_no(page, "shutdown_command", false);
	snprintf(digits, sizeof(digits), "%.2f", factor > 0 ? factor : summary->growth_factor);
	text(page, "growth_factor", digits);
	number(page, "chunk_size", min_item ? min_item : summary->min_item);
	number(page, "num_threads", service->cache.shards);
	number(page, "num_threads_per_udp", service->cache.shards);
	yes_no(page, "detail_enabled", false);
	yes_no(page, "cas_enabled", !service->no_cas);
	number(page, "tcp_backlog", service->backlog);
	text(page, "binding_protocol", "auto-negotiate");
	yes_no(page, "auth_enabled_sasl", service->limits.sasl_login);
	text(page, "auth_enabled_ascii",
	     service->auth_file
		     ?: service->limits.text_login ? "yes"
						   : "no");
	number(page, "item_size_max", service->limits.max_item);
	yes_no(page, "maxconns_fast", true);
	yes_no(page, "slab_reassign", true);
	number(page, "slab_automove", service->automove);
	number(page, "slab_page_size", summary->page_size);
	yes_no(page, "flush_enabled", !service->no_flush);
	yes_no(page, "dump_enabled", !service->no_dump);
	number(page, "idle_timeout", howmany(service->idle_timeout_ms, 1000));
	yes_no(page, "track_sizes", false);
	yes_no(page, "ssl_enabled", service->tls);
	for (unsigned i = 0; service->tls && executor->access->settings[i].name; i++)
		text(page, executor->access->settings[i].name, executor->access->settings[i].value);
}

static void items(struct page *page, const struct cache_summary *summary)
{
	for (unsigned i = 0; i < summary->class_count; i++) {
		const struct cache_class_totals *class = &summary->classes[i];

		if (!class->items)
			continue;
		snprintf(page->prefix, sizeof(page->prefix), "items:%u:", (uint8_t)(i + 1));
		number(page, "number", class->items);
		number(page, "age", summary->age[i]);
		number(page, "mem_requested", class->bytes);
		number(page, "evicted", class->evictions);
		number(page, "evicted_nonzero", class->evicted_nonzero);
		number(page, "evicted_time", summary->evicted_time[i]);
		number(page, "outofmemory", class->outofmemory);
		number(page, "tailrepairs", 0);
		number(page, "reclaimed", class->reclaimed);
		number(page, "expired_unfetched", class->expired_unfetched);
		number(page, "evicted_unfetched", class->evicted_unfetched);
	}
}

static void slabs(struct page *page, const struct stats_part *sum)
{
	const struct cache_summary *summary = &sum->summary;
	uint64_t pages = 0;
	unsigned active = 0;

	for (unsigned i = 0; i < summary->class_count; i++) {
		const struct cache_class_totals *class = &summary->classes[i];

		if (!class->pages && !class->items)
			continue;
		active++;
		pages += class->pages;
		snprintf(page->prefix, sizeof(page->prefix), "%u:", (uint8_t)(i + 1));
		number(page, "chunk_size", summary->chunk_size[i]);
		number(page, "chunks_per_page",
		       MAX(summary->page_size / summary->chunk_size[i], 1));
		number(page, "total_pages", class->pages);
		number(page, "total_chunks", class->used_chunks + class->free_chunks);
		number(page, "used_chunks", class->used_chunks);
		number(page, "free_chunks", class->free_chunks);
		number(page, "free_chunks_end", 0);
		number(page, "get_hits", class->hits);
		number(page, "cmd_set", class->sets);
#define SHOW(name, kind, help) number(page, #name, sum->classes[i + 1].name);
		CLASS_COMMAND_STATS(SHOW)
#undef SHOW
	}
	page->prefix[0] = 0;
	number(page, "active_slabs", active);
	number(page, "total_malloced", pages * summary->page_size);
}

void command_stats_reply(const struct executor *executor, const struct request *request,
			 const struct stats_part *sum, struct buffer *out)
{
	struct page page = {request, out};

	switch (request->mode) {
	case STATS_GENERAL:
		general(&page, executor, &sum->snapshot);
		break;
	case STATS_SETTINGS:
		settings(&page, executor, &sum->summary);
		break;
	case STATS_ITEMS:
		items(&page, &sum->summary);
		break;
	case STATS_SLABS:
		slabs(&page, sum);
		break;
	default:
		text(&page, "sizes_status", "disabled");
	}
	reply_stats_end(request, out);
}
