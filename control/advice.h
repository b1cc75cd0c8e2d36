/* What keeps each tenant's hit ratio down lately, and the one action that would help most. */
#pragma once

#include "control/control.h"

/* What keeps a tenant from the memory that would prevent its misses. */
enum shortage {
	SHORT_OF_NOTHING,
	SHORT_BY_LIMIT,	   /* its own */
	SHORT_BY_RESERVES, /* of tenants that get less out of them */
	SHORT_BY_MEMORY,   /* of the whole cache */
};

struct tenant_finding {
	const struct tenant_spec *spec;
	struct read_counts recent;
	uint64_t bytes;
	uint64_t reserve;     /* in force */
	uint64_t preventable; /* misses, by more memory */
	enum shortage shortage;
};

enum {
	ADVICE_COMMAND_SIZE = TENANT_NAME_SIZE + 64,
	ADVICE_TEXT_SIZE = 512,
};

struct advice {
	const char *action; /* as docs/control-socket.md lists them */
	const char *tenant; /* whose setting or application is to change, or NULL */
	uint64_t misses;    /* the most that it could have prevented */
	char text[ADVICE_TEXT_SIZE];
	char command[ADVICE_COMMAND_SIZE]; /* empty if belayctl cannot do it */
};

/* Too large for a stack. */
struct diagnosis {
	struct read_counts total;
	struct advice advice;
	unsigned count;
	struct tenant_finding tenants[TENANTS_MAX];	    /* in the order of the settings */
	struct planner_outlook outlooks[ALLOC_MAX_TENANTS]; /* by slot */
};

/* A sentence on why the curves do not hold under these settings, or NULL if they do. */
const char *advice_curve_caveat(const struct settings *settings);

bool advice_is_at_limit(const struct settings *settings, const struct tenant_spec *spec,
			const struct planner_tenant *state);

/* Judges by the last `seconds`, and by what the shards last told the control core. */
void advice_diagnose(const struct control *control, unsigned seconds, struct diagnosis *diagnosis);
