/* How two sets of settings differ, one option or one field of a tenant or a user at a time. */
#pragma once

#include "control/config/options.h"

/* The texts are as the configuration file has them, and last for the call that is given them. */
struct difference {
	const struct option_spec *option; /* or NULL, and then: */
	const char *tenant;
	const char *key;  /* the option's name or the field's; NULL for a whole tenant or user */
	const char *from; /* NULL for one that is added */
	const char *to;	  /* NULL for one that is removed */
	const char *user; /* in place of a tenant */
};

typedef void difference_fn(void *context, const struct difference *difference);

/* Options come first, in the order of their table. */
void differences_visit(const struct settings *before, const struct settings *after,
		       difference_fn *visit, void *context);
