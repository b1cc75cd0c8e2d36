/*
 * The tenants by which all runs count their results: those of the first configuration that has any,
 * or else the workload's own t0, t1 and so on. So a cache without tenants can be compared with one
 * that has them, tenant by tenant.
 */
#pragma once

#include "app/workload/workload.h"
#include "control/config/tenants.h"
#include "dataplane/cache/tenant_table.h"

struct roster {
	char names[TENANTS_MAX][TENANT_NAME_SIZE];
	unsigned count;
	bool by_prefix;
	struct tenant_table table;
};

/* The roster must be zeroed. `tenants` is NULL for the workload's own. */
void roster_init(struct roster *roster, const struct tenant_list *tenants);

/* Returns -1 if there is no such tenant. */
int roster_find(const struct roster *roster, const char *name);

unsigned roster_match(const struct roster *roster, const struct workload_request *request);
