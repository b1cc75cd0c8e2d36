#include "app/belay-sim/roster.h"

#include <string.h>
#include <sys/param.h>

void roster_init(struct roster *roster, const struct tenant_list *tenants)
{
	roster->by_prefix = tenants;
	roster->count = tenants ? tenants->count : TENANTS_MAX;
	if (!tenants) {
		for (unsigned i = 0; i < roster->count; i++)
			snprintf(roster->names[i], TENANT_NAME_SIZE,
				 i + 1 < TENANTS_MAX ? "t%u" : "t%u+", i);
		return;
	}
	for (unsigned i = 0; i < roster->count; i++) {
		struct tenant_entry *entry = &roster->table.entries[i];

		memcpy(roster->names[i], tenants->specs[i].name, TENANT_NAME_SIZE);
		entry->prefix_len = strlen(tenants->specs[i].prefix);
		memcpy(entry->prefix, tenants->specs[i].prefix, entry->prefix_len);
	}
	roster->table.slots = roster->count;
	tenant_table_index(&roster->table);
}

int roster_find(const struct roster *roster, const char *name)
{
	for (unsigned i = 0; i < roster->count; i++)
		if (!strcmp(roster->names[i], name))
			return (int)i;
	return !strcmp(name, "default") ? 0 : -1;
}

unsigned roster_match(const struct roster *roster, const struct workload_request *request)
{
	if (roster->by_prefix)
		return tenant_table_match(&roster->table, request->key, request->key_len);
	return MIN(request->tenant, TENANTS_MAX - 1);
}
