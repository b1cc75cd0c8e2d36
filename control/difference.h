/* How two sets of settings differ, one option or one tenant's field at a time. */
#pragma once

#include "control/config/options.h"

/* The texts are as the configuration file has them, and last for the call that is given them. */
struct difference {
	const struct option_spec *option; /* or NULL, and then: */
	const char *tenant;
	const char *key;  /* the option's name or the tenant's field; NULL for a whole tenant */
	const char *from; /* NULL for a tenant that is added */
	const char *to;	  /* NULL for one that is removed */
};

typedef void difference_fn(void *context, const struct difference *difference);

/* Options come first, in the order of their table. */
void differences_visit(const struct settings *before, const struct settings *after,
		       difference_fn *visit, void *context);
