#include "control/record/trace.h"

#include <inttypes.h>
#include <sodium.h>
#include <sys/param.h>

#include "control/common/quantity.h"
#include "control/config/options.h"
#include "control/record/options.h"

/* Prefixes are UTF-8, so none holds this byte. */
#define SEPARATOR "%FF"

static const char *const op_names[] = {
	[RECORDER_GET] = "get",	      [RECORDER_SET] = "set",
	[RECORDER_ADD] = "add",	      [RECORDER_REPLACE] = "replace",
	[RECORDER_APPEND] = "append", [RECORDER_PREPEND] = "prepend",
	[RECORDER_CAS] = "cas",	      [RECORDER_INCR] = "incr",
	[RECORDER_DECR] = "decr",     [RECORDER_TOUCH] = "touch",
	[RECORDER_DELETE] = "delete",
};

/* Keeps printable ASCII, but for what means something to a reader of CSV or of this encoding. */
static void put_percent_encoded(const char *text, size_t len, struct buffer *out)
{
	for (size_t i = 0; i < len; i++) {
		unsigned char byte = text[i];

		if (byte > ' ' && byte < 0x7f && byte != '%' && byte != ',' && byte != '"')
			buffer_append(out, &byte, 1);
		else
			buffer_printf(out, "%%%02X", byte);
	}
}

void trace_add_tenant(struct trace *trace, unsigned slot, const struct tenant_spec *spec,
		      const struct tenant_list *tenants)
{
	struct trace_tenant *tenant = &trace->tenants[slot];
	size_t len = strlen(spec->prefix);

	tenant->spec = *spec;
	for (unsigned i = 0; i < tenants->count; i++) {
		const char *other = tenants->specs[i].prefix;

		if (!strncmp(other, spec->prefix, len) && other[len] &&
		    strchr("0123456789abcdef", other[len]))
			tenant->needs_separator = true;
	}
}

static void put_options(const struct settings *settings, struct buffer *out)
{
	static const char *const names[] = {RECORDED_OPTIONS, NULL};
	char value[OPTION_TEXT_SIZE];

	buffer_puts(out, "# options");
	for (const char *const *name = names; *name; name++)
		if (*option_format(option_by_name(*name), settings, value))
			buffer_printf(out, " %s=%s", *name, value);
	buffer_puts(out, "\n");
}

static void put_holding(const struct trace *trace, const char *name, struct buffer *out)
{
	for (const struct trace_tenant *tenant = trace->tenants;
	     tenant < trace->tenants + ALLOC_MAX_TENANTS; tenant++)
		if (tenant->items && !strcmp(tenant->spec.name, name))
			buffer_printf(out, " held=%" PRIu64 " items=%" PRIu64, tenant->held,
				      tenant->items);
}

void trace_put_head(const struct trace *trace, const struct settings *settings, struct buffer *out)
{
	const struct tenant_list *tenants = &settings->tenants;

	buffer_printf(out,
		      "# belay-record version=1 sample=%" PRIu32 " memory=%" PRIu64 " shards=%u\n",
		      trace->sample, settings->memory, settings->threads);
	put_options(settings, out);
	for (const struct tenant_spec *spec = tenants->specs;
	     spec < tenants->specs + tenants->count; spec++) {
		char weight[QUANTITY_TEXT_SIZE];

		if (!*spec->prefix && !spec->reserve && !spec->limit && spec->weight == 1)
			continue;
		buffer_printf(out, "# tenant name=%s prefix=", spec->name);
		put_percent_encoded(spec->prefix, strlen(spec->prefix), out);
		buffer_printf(out, " reserve=%" PRIu64 " limit=%" PRIu64, spec->reserve,
			      spec->limit);
		if (spec->weight != 1)
			buffer_printf(out, " weight=%s",
				      quantity_format_real(spec->weight, weight));
		put_holding(trace, spec->name, out);
		buffer_puts(out, "\n");
	}
	buffer_puts(out, "time,op,key,key_size,value_size,ttl,hit\n");
}

/* A key's digest is not cryptographic, and could give the daemon's secret away. */
static uint64_t conceal(const struct trace *trace, uint64_t digest)
{
	uint64_t hash;

	_Static_assert(sizeof(hash) == crypto_shorthash_siphash24_BYTES &&
			       sizeof(trace->hash_key) == crypto_shorthash_siphash24_KEYBYTES,
		       "SipHash's sizes");
	crypto_shorthash_siphash24((unsigned char *)&hash, (const unsigned char *)&digest,
				   sizeof(digest), trace->hash_key);
	return hash;
}

void trace_put_row(struct trace *trace, const struct recorder_event *event, struct buffer *out)
{
	/* A shard that loses its CPU between the clock and the ring delivers an event late. */
	trace->last_ns = MAX(trace->last_ns, event->time_ns);

	uint64_t microseconds = (trace->last_ns - trace->start_ns) / 1000;
	const struct trace_tenant *tenant = &trace->tenants[event->tenant];

	buffer_printf(out, "%" PRIu64 ".%06" PRIu64 ",%s,", microseconds / 1000000,
		      microseconds % 1000000, op_names[event->op]);
	if (trace->plain_keys) {
		put_percent_encoded(event->key, event->key_len, out);
	} else {
		put_percent_encoded(tenant->spec.prefix, strlen(tenant->spec.prefix), out);
		if (tenant->needs_separator)
			buffer_puts(out, SEPARATOR);
		buffer_printf(out, "%016" PRIx64, conceal(trace, event->digest));
	}
	buffer_printf(out, ",%u,%" PRIu32 ",%" PRIu32 ",%d\n", event->key_len, event->value_len,
		      event->ttl, event->found);
}

void trace_put_tail(const struct trace *trace, struct buffer *out)
{
	for (const struct trace_tenant *tenant = trace->tenants;
	     tenant < trace->tenants + ALLOC_MAX_TENANTS; tenant++)
		if (tenant->reads)
			buffer_printf(out,
				      "# reads tenant=%s all=%" PRIu64 " sampled=%" PRIu64 "\n",
				      tenant->spec.name, tenant->reads, tenant->sampled_reads);
	buffer_printf(out, "# dropped=%" PRIu64 "\n", trace->dropped);
}
