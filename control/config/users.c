#include "control/config/users.h"

#include <ctype.h>
#include <sodium.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "control/common/escape.h"
#include "control/common/suggest.h"

#define SEPARATORS ", \t"
#define HASH_START "$argon2id$v=19$m="

enum {
	/* In KiB. A check takes that much memory beyond -m. It is libsodium's for interactive use.
	 */
	MOST_HASH_MEMORY = 64 << 10
};

const char *const user_fields[] = {"password", "certificate", "udp", "read", "write", NULL};

static const size_t offsets[] = {
	offsetof(struct user_spec, password), offsetof(struct user_spec, certificate),
	offsetof(struct user_spec, udp),      offsetof(struct user_spec, read),
	offsetof(struct user_spec, write),
};

const char *user_field(const struct user_spec *spec, const char *field)
{
	for (unsigned i = 0; user_fields[i]; i++)
		if (!strcmp(user_fields[i], field))
			return (const char *)spec + offsets[i];
	return NULL;
}

bool user_init(struct user_spec *spec, const char *name, struct error *error)
{
	size_t len = 0;

	while (isalnum((unsigned char)name[len]) || (name[len] && strchr("_.-@+", name[len])))
		len++;
	if (!len || name[len] || len >= USER_NAME_SIZE || strchr("-.", *name))
		return error_set(
			error,
			"a user's name has 1 to %d letters, digits and any of _ . - @ +, and "
			"does not start with - or a dot",
			USER_NAME_SIZE - 1);
	*spec = (struct user_spec){0};
	memcpy(spec->name, name, len);
	return true;
}

bool user_next_word(const char **list, char word[USER_FIELD_SIZE])
{
	const char *start = *list + strspn(*list, SEPARATORS);
	size_t len = strcspn(start, SEPARATORS);

	snprintf(word, USER_FIELD_SIZE, "%.*s", (int)len, start);
	*list = start + len;
	return len;
}

static bool check_hash(const char *text, struct error *error)
{
	if (strlen(text) >= USER_HASH_SIZE || strncmp(text, HASH_START, strlen(HASH_START)) ||
	    crypto_pwhash_str_needs_rehash(text, 1, crypto_pwhash_MEMLIMIT_MIN) < 0)
		return error_set(
			error,
			"it takes an Argon2id hash, as 'belayctl user hash' prints, and never the password itself");
	return strtoul(text + strlen(HASH_START), NULL, 10) <= MOST_HASH_MEMORY ||
	       error_set(error, "the hash takes more than %d MiB to check", MOST_HASH_MEMORY >> 10);
}

static bool check_certificate(const char *text, struct error *error)
{
	for (size_t at = 0, step; text[at]; at += step)
		if (!(step = escape_printable_length(text + at)))
			return error_set(error,
					 "the name holds a control character, or is not UTF-8");
	return true;
}

/* Leaves the words with one comma between them. */
static bool read_list(const char *text, bool subnets, char list[USER_FIELD_SIZE],
		      struct error *error)
{
	struct tenant_spec tenant;
	struct address subnet;
	char *end = list;

	for (char word[USER_FIELD_SIZE]; user_next_word(&text, word);) {
		if (subnets ? !address_parse(&subnet, word, error)
			    : strcmp(word, USER_ALL_TENANTS) && !tenant_init(&tenant, word, error))
			return false;
		end = stpcpy(end == list ? end : stpcpy(end, ","), word);
	}
	return !strchr(list, *USER_ALL_TENANTS) || !list[1] ||
	       error_set(error, USER_ALL_TENANTS " stands for all tenants, and so stands alone");
}

static bool read_field(struct user_spec *spec, char *field, const char *text, struct error *error)
{
	if (field == spec->password && !check_hash(text, error))
		return false;
	if (strlen(text) >= USER_FIELD_SIZE)
		return error_set(error, "the value is longer than %d bytes", USER_FIELD_SIZE - 1);
	if (field != spec->password && field != spec->certificate)
		return read_list(text, field == spec->udp, field, error);
	memcpy(field, text, strlen(text) + 1);
	return check_certificate(text, error);
}

bool user_set_field(struct user_spec *spec, const char *field, const char *text,
		    struct error *error)
{
	char *value = (char *)user_field(spec, field);

	if (!value) {
		error_set(error, "a user has no key '%.80s'", field);
		return suggest_hint(error, suggest_nearest(field, user_fields));
	}
	*value = '\0';
	return !*text || !strcasecmp(text, "none") || read_field(spec, value, text, error) ||
	       error_set(error, "%s: %s", field, error->text);
}

const struct user_spec *users_find(const struct user_list *list, const char *name,
				   struct error *error)
{
	struct suggestion suggestion = {.typed = name};

	for (unsigned i = 0; i < list->count; i++)
		if (!strcmp(list->specs[i].name, name))
			return &list->specs[i];
	if (error) {
		for (unsigned i = 0; i < list->count; i++)
			suggest_offer(&suggestion, list->specs[i].name);
		error_set(error, "there is no user '%.80s'", name);
		suggest_hint(error, suggestion.best);
	}
	return NULL;
}

static bool next_subnet(const char **list, struct address *subnet)
{
	char word[USER_FIELD_SIZE];
	struct error unused;

	return user_next_word(list, word) && address_parse(subnet, word, &unused);
}

static unsigned count_subnets(const char *list)
{
	unsigned count = 0;

	for (struct address subnet; next_subnet(&list, &subnet);)
		count++;
	return count;
}

static bool share_a_subnet(const char *list, const char *others)
{
	for (struct address own, other; *others && next_subnet(&list, &own);)
		for (const char *at = others; next_subnet(&at, &other);)
			if (own.prefix == other.prefix && address_within(&own, &other))
				return true;
	return false;
}

/* A client must be one user and no other. */
static bool check_among(const struct user_list *list, const struct user_spec *spec,
			struct error *error)
{
	unsigned subnets = count_subnets(spec->udp);

	for (const struct user_spec *other = list->specs; other < list->specs + list->count;
	     other++) {
		if (!strcmp(other->name, spec->name))
			continue;
		subnets += *spec->udp ? count_subnets(other->udp) : 0;
		if (*spec->certificate && !strcmp(other->certificate, spec->certificate))
			return error_set(error, "user '%s' has that certificate's name already",
					 other->name);
		if (share_a_subnet(spec->udp, other->udp))
			return error_set(error, "user '%s' has one of those subnets already",
					 other->name);
	}
	return subnets <= USERS_MAX_SUBNETS ||
	       error_set(error, "the users may have %d subnets in all", USERS_MAX_SUBNETS);
}

bool users_put(struct user_list *list, const struct user_spec *spec, struct error *error)
{
	const struct user_spec *old = users_find(list, spec->name, NULL);

	if (!*spec->read && !*spec->write)
		return error_set(error,
				 "user '%s' needs tenants to read or to write; " USER_ALL_TENANTS
				 " stands for all",
				 spec->name);
	if (!old && list->count == USERS_MAX)
		return error_set(error, "there can be at most %d users", USERS_MAX);
	if (!check_among(list, spec, error))
		return false;
	list->specs[old ? old - list->specs : list->count++] = *spec;
	return true;
}

void users_remove(struct user_list *list, const struct user_spec *spec)
{
	size_t at = spec - list->specs;

	memmove(&list->specs[at], &list->specs[at + 1], (--list->count - at) * sizeof(*spec));
}

bool user_check_tenants(const struct user_spec *spec, const struct tenant_list *tenants,
			struct error *error)
{
	const char *lists[] = {spec->read, spec->write};
	char word[USER_FIELD_SIZE];

	for (unsigned i = 0; i < 2; i++)
		while (user_next_word(&lists[i], word))
			if (strcmp(word, USER_ALL_TENANTS) && !tenants_find(tenants, word, NULL))
				return error_set(
					error,
					"user '%s' is bound to the tenant '%s', which must exist for as long as that is so",
					spec->name, word);
	return true;
}

bool users_equal(const struct user_list *a, const struct user_list *b)
{
	for (unsigned i = 0; a->count == b->count && i < a->count; i++) {
		const struct user_spec *other = users_find(b, a->specs[i].name, NULL);

		for (const char *const *field = user_fields; *field; field++)
			if (!other ||
			    strcmp(user_field(&a->specs[i], *field), user_field(other, *field)))
				return false;
	}
	return a->count == b->count;
}
