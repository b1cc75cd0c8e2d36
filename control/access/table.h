/* Makes the shards' table of users from the settings and their files. */
#pragma once

#include "control/access/secrets.h"
#include "control/plan/planner.h"

static inline bool table_is_needed(const struct settings *settings)
{
	return settings_need_login(settings) || settings->ssl || settings->users.count;
}

/* All but the rights. It keeps what `old`, if any, has learnt of passwords. NULL for lack of
 * memory. */
struct access *table_create(const struct settings *settings, const struct secrets *secrets,
			    const struct access *old);

/* Fills in the rights, once the planner has given the tenants their slots. */
void table_bind(struct access *access, const struct settings *settings,
		const struct planner *planner);
