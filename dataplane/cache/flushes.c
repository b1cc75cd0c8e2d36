#include "dataplane/cache/flushes.h"

#include <sys/param.h>

void flushes_reset(struct flushes *flushes, uint64_t cas)
{
	flushes->prefixes.slots = flushes->prefixes.length_count = 0;
	flushes->cas[0] = cas;
}

/* A prefix that is new to the log takes over the CAS that its keys had. */
static bool add_prefixes(struct flushes *flushes, const struct tenant_table *table)
{
	struct tenant_table *log = &flushes->prefixes;
	unsigned count = MAX(log->slots, 1);

	for (unsigned slot = 1; slot < table->slots; slot++) {
		const struct tenant_entry *entry = &table->entries[slot];
		unsigned known = tenant_table_match(log, entry->prefix, entry->prefix_len);

		if (log->entries[known].prefix_len == entry->prefix_len)
			continue;
		if (count == TENANT_TABLE_SLOTS)
			return false;
		flushes->cas[count] = flushes->cas[known];
		log->entries[count++] = *entry;
	}
	log->slots = count;
	tenant_table_index(log);
	return true;
}

/* Once the log has all the table's prefixes, the keys of each of its own share a slot there. */
static unsigned slot_in(const struct tenant_table *table, const struct tenant_entry *entry)
{
	return tenant_table_match(table, entry->prefix, entry->prefix_len);
}

bool flushes_add_tenants(struct flushes *flushes, const struct tenant_table *tenants,
			 const struct tenant_set *slots, uint64_t cas)
{
	if (!add_prefixes(flushes, tenants))
		return false;
	for (unsigned own = 0; own < flushes->prefixes.slots; own++)
		if (tenant_set_has(slots, slot_in(tenants, &flushes->prefixes.entries[own])))
			flushes->cas[own] = cas;
	return true;
}

bool flushes_add_tenant(struct flushes *flushes, const struct tenant_table *tenants, unsigned slot,
			uint64_t cas)
{
	struct tenant_set one = {0};

	tenant_set_add(&one, slot);
	return flushes_add_tenants(flushes, tenants, &one, cas);
}

bool flushes_add_log(struct flushes *flushes, const struct flushes *other, uint64_t cas)
{
	if (!add_prefixes(flushes, &other->prefixes))
		return false;
	for (unsigned own = 0; own < flushes->prefixes.slots; own++)
		if (other->cas[slot_in(&other->prefixes, &flushes->prefixes.entries[own])])
			flushes->cas[own] = cas;
	return true;
}
