/* The tenants as the operator has defined them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/error.h"

enum {
	TENANTS_MAX = 1024, /* with `default` */
	TENANT_NAME_SIZE = 64,
	TENANT_PREFIX_SIZE = 251,
};

struct tenant_spec {
	char name[TENANT_NAME_SIZE];
	char prefix[TENANT_PREFIX_SIZE]; /* empty for `default` alone */
	uint64_t reserve;
	uint64_t limit; /* 0 for none */
	double weight;
	unsigned line; /* where the configuration file defines it, or 0 */
};

/* `default` is always first. */
struct tenant_list {
	struct tenant_spec specs[TENANTS_MAX];
	unsigned count;
};

/* The names that tenant_set_field takes, ended by NULL. */
extern const char *const tenant_fields[];

/* Starts a tenant with no prefix, reserve or limit, and a weight of 1. */
bool tenant_init(struct tenant_spec *spec, const char *name, struct error *error);
bool tenant_set_field(struct tenant_spec *spec, const char *field, const char *text,
		      struct error *error);

/* Writes text that tenant_set_field reads back, and returns it. */
char *tenant_format_field(const struct tenant_spec *spec, const char *field,
			  char text[TENANT_PREFIX_SIZE]);
bool tenant_equal(const struct tenant_spec *a, const struct tenant_spec *b);

void tenants_init(struct tenant_list *list);

/* Returns NULL and suggests the nearest name when there is no such tenant. `error` may be NULL. */
const struct tenant_spec *tenants_find(const struct tenant_list *list, const char *name,
				       struct error *error);

/* Adds the tenant, or replaces the one of its name. The list is unchanged on failure. */
bool tenants_put(struct tenant_list *list, const struct tenant_spec *spec, struct error *error);
bool tenants_remove(struct tenant_list *list, const char *name, struct error *error);

uint64_t tenants_reserved(const struct tenant_list *list);

/* Returns NULL if the reserves fit. Otherwise returns the first tenant that does not, and says so.
 */
const struct tenant_spec *tenants_overcommitted(const struct tenant_list *list, uint64_t memory,
						struct error *error);

bool tenants_equal(const struct tenant_list *a, const struct tenant_list *b);
