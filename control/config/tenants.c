#include "control/config/tenants.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "control/common/escape.h"
#include "control/common/quantity.h"
#include "control/common/suggest.h"

#define DEFAULT_NAME "default"
#define MIN_WEIGHT 0.001
#define MAX_WEIGHT 1000.0

enum {
	MIN_SHARE = 1024
};

const char *const tenant_fields[] = {"prefix", "reserve", "limit", "weight", NULL};

static bool is_default(const char *name)
{
	return !strcasecmp(name, DEFAULT_NAME);
}

bool tenant_init(struct tenant_spec *spec, const char *name, struct error *error)
{
	size_t len = 0;

	while (isalnum((unsigned char)name[len]) || (name[len] && strchr("_.-", name[len])))
		len++;
	if (!len || name[len] || len >= TENANT_NAME_SIZE || *name == '-')
		return error_set(
			error,
			"'%.80s' cannot name a tenant: use 1 to %d letters, digits, '_', '.' "
			"and '-', and do not start with '-'",
			name, TENANT_NAME_SIZE - 1);
	*spec = (struct tenant_spec){.weight = 1};
	memcpy(spec->name, is_default(name) ? DEFAULT_NAME : name, len);
	return true;
}

static bool set_prefix(struct tenant_spec *spec, const char *text, struct error *error)
{
	size_t len = strlen(text);

	if (is_default(spec->name))
		return error_set(error, "the default tenant takes the keys that match no prefix, "
					"and cannot have one");
	if (!len || len >= TENANT_PREFIX_SIZE)
		return error_set(error, "a prefix has 1 to %d bytes, not %zu",
				 TENANT_PREFIX_SIZE - 1, len);
	for (size_t at = 0, step; at < len; at += step) {
		step = escape_printable_length(text + at);
		if (!step || text[at] == ' ')
			return error_set(error,
					 "'%s' holds a space or a control character, or is "
					 "not UTF-8",
					 text);
	}
	memcpy(spec->prefix, text, len + 1);
	return true;
}

static bool set_share(uint64_t *bytes, const char *text, struct error *error)
{
	if (!strcasecmp(text, "none"))
		text = "0";
	if (!quantity_parse_size(text, 1, bytes, error))
		return false;
	/* -m counts megabytes, so somebody will write 16 here and mean 16M. */
	return !*bytes || *bytes >= MIN_SHARE ||
	       error_set(error, "'%s' is less than 1K; give the size a unit, as in 16M", text);
}

bool tenant_set_field(struct tenant_spec *spec, const char *field, const char *text,
		      struct error *error)
{
	bool ok;

	if (!strcmp(field, "prefix")) {
		ok = set_prefix(spec, text, error);
	} else if (!strcmp(field, "reserve")) {
		ok = set_share(&spec->reserve, text, error);
	} else if (!strcmp(field, "limit")) {
		ok = set_share(&spec->limit, text, error);
	} else if (!strcmp(field, "weight")) {
		ok = quantity_parse_real(text, MIN_WEIGHT, MAX_WEIGHT, &spec->weight, error);
	} else {
		error_set(error, "a tenant has no key '%s'", field);
		return suggest_hint(error, suggest_nearest(field, tenant_fields));
	}
	return ok || error_set(error, "%s: %s", field, error->text);
}

char *tenant_format_field(const struct tenant_spec *spec, const char *field,
			  char text[TENANT_PREFIX_SIZE])
{
	uint64_t share = strcmp(field, "reserve") ? spec->limit : spec->reserve;

	if (!strcmp(field, "prefix"))
		return memcpy(text, spec->prefix, TENANT_PREFIX_SIZE);
	if (!strcmp(field, "weight"))
		return quantity_format_real(spec->weight, text);
	return share ? quantity_format_size(share, text) : memcpy(text, "none", sizeof("none"));
}

bool tenant_equal(const struct tenant_spec *a, const struct tenant_spec *b)
{
	return !strcmp(a->name, b->name) && !strcmp(a->prefix, b->prefix) &&
	       a->reserve == b->reserve && a->limit == b->limit && a->weight == b->weight;
}

void tenants_init(struct tenant_list *list)
{
	list->specs[0] = (struct tenant_spec){.name = DEFAULT_NAME, .weight = 1};
	list->count = 1;
}

const struct tenant_spec *tenants_find(const struct tenant_list *list, const char *name,
				       struct error *error)
{
	struct suggestion suggestion = {.typed = name};

	for (unsigned i = 0; i < list->count; i++)
		if (!strcasecmp(list->specs[i].name, name))
			return &list->specs[i];
	if (error) {
		for (unsigned i = 0; i < list->count; i++)
			suggest_offer(&suggestion, list->specs[i].name);
		error_set(error, "there is no tenant '%.80s'", name);
		suggest_hint(error, suggestion.best);
	}
	return NULL;
}

static bool check_spec(const struct tenant_list *list, const struct tenant_spec *spec,
		       const struct tenant_spec *old, struct error *error)
{
	char reserve[QUANTITY_TEXT_SIZE], limit[QUANTITY_TEXT_SIZE];

	if (!*spec->prefix && !is_default(spec->name))
		return error_set(error, "tenant '%s' needs a prefix", spec->name);
	if (spec->limit && spec->reserve > spec->limit)
		return error_set(error, "tenant '%s' has a reserve of %s, above its limit of %s",
				 spec->name, quantity_format_size(spec->reserve, reserve),
				 quantity_format_size(spec->limit, limit));
	for (const struct tenant_spec *other = list->specs; other < list->specs + list->count;
	     other++)
		if (other != old && !strcmp(other->prefix, spec->prefix))
			return error_set(error, "the prefix '%s' already belongs to tenant '%s'",
					 spec->prefix, other->name);
	return old || list->count < TENANTS_MAX ||
	       error_set(error, "too many tenants: the limit is %d, with 'default'", TENANTS_MAX);
}

bool tenants_put(struct tenant_list *list, const struct tenant_spec *spec, struct error *error)
{
	const struct tenant_spec *old = tenants_find(list, spec->name, NULL);

	if (!check_spec(list, spec, old, error))
		return false;
	list->specs[old ? old - list->specs : list->count++] = *spec;
	return true;
}

bool tenants_remove(struct tenant_list *list, const char *name, struct error *error)
{
	const struct tenant_spec *spec = tenants_find(list, name, error);

	if (!spec)
		return false;
	if (is_default(name))
		return error_set(error, "the default tenant cannot be removed");

	size_t index = spec - list->specs;

	list->count--;
	memmove(&list->specs[index], spec + 1, (list->count - index) * sizeof(*spec));
	return true;
}

uint64_t tenants_reserved(const struct tenant_list *list)
{
	uint64_t sum = 0;

	for (unsigned i = 0; i < list->count; i++)
		if (__builtin_add_overflow(sum, list->specs[i].reserve, &sum))
			return UINT64_MAX;
	return sum;
}

const struct tenant_spec *tenants_overcommitted(const struct tenant_list *list, uint64_t memory,
						struct error *error)
{
	char total[QUANTITY_TEXT_SIZE], limit[QUANTITY_TEXT_SIZE], excess[QUANTITY_TEXT_SIZE];
	uint64_t reserved = tenants_reserved(list);
	const struct tenant_spec *spec = list->specs;

	if (reserved <= memory)
		return NULL;
	for (uint64_t left = memory; spec->reserve <= left; spec++)
		left -= spec->reserve;
	error_set(error, "the tenants' reserves add up to %s, which exceeds the memory of %s by %s",
		  quantity_format_size(reserved, total), quantity_format_size(memory, limit),
		  quantity_format_size(reserved - memory, excess));
	return spec;
}

bool tenants_equal(const struct tenant_list *a, const struct tenant_list *b)
{
	if (a->count != b->count)
		return false;
	for (const struct tenant_spec *x = a->specs; x < a->specs + a->count; x++) {
		const struct tenant_spec *y = &b->specs[x - a->specs];

		if (strcmp(x->name, y->name))
			y = tenants_find(b, x->name, NULL);
		if (!y || !tenant_equal(x, y))
			return false;
	}
	return true;
}
