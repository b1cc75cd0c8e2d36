/* Holds a user to its tenants. Every request of a bound user passes here once it is parsed. */
#pragma once

#include "dataplane/exec/exec.h"

/* Leaves the request as it is, narrows it to the user's tenants, or turns it into its refusal. */
void rights_enforce(struct executor *executor, const struct access_user *user,
		    struct request *request);

/* For a request with OPTION_BOUND, on any shard. A user who has since been removed is nobody. */
const struct access_user *rights_user_of(const struct executor *executor,
					 const struct request *request);
