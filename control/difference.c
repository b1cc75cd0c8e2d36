#include "control/difference.h"

#include <stdio.h>
#include <string.h>

#include "control/common/quantity.h"

enum {
	TENANT_TEXT_SIZE = TENANT_PREFIX_SIZE + 4 * (QUANTITY_TEXT_SIZE + 16)
};

static const char *describe_tenant(const struct tenant_spec *spec, char text[TENANT_TEXT_SIZE])
{
	char value[TENANT_PREFIX_SIZE];
	int len = 0;

	for (const char *const *field = tenant_fields; *field; field++)
		len += snprintf(text + len, TENANT_TEXT_SIZE - len, "%s%s %s", len ? ", " : "",
				*field, tenant_format_field(spec, *field, value));
	return text;
}

static void visit_fields(const struct tenant_spec *before, const struct tenant_spec *after,
			 difference_fn *visit, void *context)
{
	char from[TENANT_PREFIX_SIZE], to[TENANT_PREFIX_SIZE];

	for (const char *const *field = tenant_fields; *field; field++)
		if (strcmp(tenant_format_field(before, *field, from),
			   tenant_format_field(after, *field, to)))
			visit(context, &(struct difference){NULL, after->name, *field, from, to});
}

/* A name in another letter case is a new tenant, with new counters. */
static const struct tenant_spec *find_same(const struct tenant_list *list, const char *name)
{
	const struct tenant_spec *spec = tenants_find(list, name, NULL);

	return spec && !strcmp(spec->name, name) ? spec : NULL;
}

static void visit_tenants(const struct tenant_list *before, const struct tenant_list *after,
			  difference_fn *visit, void *context)
{
	char text[TENANT_TEXT_SIZE];

	for (const struct tenant_spec *old = before->specs; old < before->specs + before->count;
	     old++)
		if (!find_same(after, old->name))
			visit(context, &(struct difference){.tenant = old->name,
							    .from = describe_tenant(old, text)});
	for (const struct tenant_spec *spec = after->specs; spec < after->specs + after->count;
	     spec++) {
		const struct tenant_spec *old = find_same(before, spec->name);

		if (!old)
			visit(context, &(struct difference){.tenant = spec->name,
							    .to = describe_tenant(spec, text)});
		else if (!tenant_equal(old, spec))
			visit_fields(old, spec, visit, context);
	}
}

/* Not even a hash goes into the log. */
static const char *show_user_field(const struct user_spec *spec, const char *field)
{
	const char *value = user_field(spec, field);

	return !*value ? "none" : value == spec->password ? "set" : value;
}

static void visit_user(const struct user_spec *before, const struct user_spec *after,
		       difference_fn *visit, void *context)
{
	const struct user_spec *only = before && after ? NULL : before ?: after;
	char text[sizeof(struct user_spec) + 64];
	int len = 0;

	for (const char *const *field = user_fields; *field; field++) {
		if (only && *user_field(only, *field))
			len += snprintf(text + len, sizeof(text) - len, "%s%s %s", len ? ", " : "",
					*field, show_user_field(only, *field));
		else if (!only && strcmp(user_field(before, *field), user_field(after, *field)))
			visit(context, &(struct difference){.key = *field,
							    .from = show_user_field(before, *field),
							    .to = show_user_field(after, *field),
							    .user = after->name});
	}
	if (only)
		visit(context, &(struct difference){.from = before ? text : NULL,
						    .to = after ? text : NULL,
						    .user = only->name});
}

static void visit_users(const struct user_list *before, const struct user_list *after,
			difference_fn *visit, void *context)
{
	for (unsigned i = 0; i < before->count; i++)
		if (!users_find(after, before->specs[i].name, NULL))
			visit_user(&before->specs[i], NULL, visit, context);
	for (unsigned i = 0; i < after->count; i++)
		visit_user(users_find(before, after->specs[i].name, NULL), &after->specs[i], visit,
			   context);
}

void differences_visit(const struct settings *before, const struct settings *after,
		       difference_fn *visit, void *context)
{
	char from[OPTION_TEXT_SIZE], to[OPTION_TEXT_SIZE];

	for (const struct option_spec *option = options; option_is_setting(option); option++)
		if (option_differs(option, before, after))
			visit(context, &(struct difference){option, NULL, option->name,
							    option_format(option, before, from),
							    option_format(option, after, to)});
	if (!tenants_equal(&before->tenants, &after->tenants))
		visit_tenants(&before->tenants, &after->tenants, visit, context);
	visit_users(&before->users, &after->users, visit, context);
}
